import { Effect, Predicate } from "effect"
import type { Outcome } from "../errors.js"
import { attempt, misuse, type RepoError, type RowNotFound } from "../errors.js"
import { Misfit } from "../model/codec.js"
import type { AnyRow } from "../model/rows.js"
import type { Column, Table } from "../model/table.js"
import { planIn } from "../query/builder.js"
import { matching } from "../query/clauses.js"
import { equals, type Plan, planOf, seal } from "../query/plan.js"
import { notFound, onlyFirst, rowsOf } from "../read/reads.js"
import type { RepoState } from "../state.js"
import { type Attributes, assignmentsOf, attributesOf, sameStored } from "./assignments.js"
import { deleteRows, restoreRows } from "./bulk.js"
import { pendingIn } from "./drafts.js"
import { insert } from "./insert.js"
import { removeRows, updateAndRead } from "./modify.js"

interface Model {
  readonly fillable: ReadonlyArray<string>
}

const keyIn = (table: Table, subject: unknown): unknown =>
  Predicate.isRecord(subject) ? subject[table.key.field] : subject

const oneRow = (table: Table, subject: unknown, trashed: Plan["trashed"]): Plan =>
  seal({ ...planOf(table), trashed }, equals(table.key.field, keyIn(table, subject)))

const inputsOf = (model: Model, inputs: Iterable<unknown>): ReadonlyArray<Attributes> =>
  Array.from(inputs, (input) => attributesOf(model.fillable, input))

export const create = (state: RepoState, model: Model, input: unknown): Outcome =>
  Effect.map(insert(state, planIn(model).table, inputsOf(model, [input])), ([row]) => row)

export const createMany = (state: RepoState, model: Model, inputs: Iterable<unknown>): Outcome =>
  insert(state, planIn(model).table, inputsOf(model, inputs))

export const upsert = (
  state: RepoState,
  model: Model,
  inputs: Iterable<unknown>,
  options: { readonly uniqueBy: ReadonlyArray<string>; readonly update?: ReadonlyArray<string> | undefined }
): Outcome => {
  const { table } = planIn(model)
  if (options.uniqueBy.length === 0) throw misuse(`An upsert of ${table.model} needs a field in uniqueBy.`)
  const uniqueBy = options.uniqueBy.map((field) => table.column(field))
  const update = options.update?.map((field) => table.column(field))
  return insert(state, table, inputsOf(model, inputs), { uniqueBy, update })
}

export const firstOrCreate = (state: RepoState, model: Model, match: object, rest?: object): Outcome => {
  const { table } = planIn(model)
  const guarded = Object.keys(match).find((field) => !model.fillable.includes(field))
  if (guarded !== undefined) throw misuse(`Cannot match ${table.model} by "${guarded}", which is not fillable.`)
  const firstOr = (otherwise: Effect.Effect<unknown, RepoError>): Effect.Effect<unknown, RepoError> =>
    Effect.flatMap(rowsOf(state, onlyFirst(seal(planOf(table), matching(match)))), ([row]) =>
      row === undefined ? otherwise : Effect.succeed(row)
    )
  // The nested transaction keeps the loser of a race from aborting its caller's.
  const created = state.engine.transaction(insert(state, table, inputsOf(model, [{ ...rest, ...match }]))).pipe(
    Effect.map(([row]) => row),
    Effect.catchTag("UniqueViolation", (violation) => firstOr(violation))
  )
  return firstOr(created)
}

const holds = (row: AnyRow, { field, codec }: Column, stored: unknown): boolean => {
  try {
    return row[field] !== undefined && sameStored(codec.write(row[field]), stored)
  } catch (error) {
    if (error instanceof Misfit) return false
    throw error
  }
}

/**
 * Writes the attributes that differ from the subject's, and gives the row as it is then stored.
 */
const updateOne = (
  state: RepoState,
  table: Table,
  subject: unknown,
  attributes: Attributes
): Effect.Effect<AnyRow, RepoError | RowNotFound> =>
  attempt(() => {
    const known = Predicate.isRecord(subject) ? subject : {}
    const changed = new Map([...assignmentsOf(table, attributes)].filter(([column, to]) => !holds(known, column, to)))
    // Whoever holds a trashed row asked for it. A bare key, which may be a client's, reaches only what `find` does.
    const plan = oneRow(table, subject, known.deletedAt === undefined ? "without" : "with")
    return Effect.flatMap(changed.size === 0 ? rowsOf(state, plan) : updateAndRead(state, plan, changed), ([row]) =>
      row === undefined ? notFound(table, keyIn(table, subject)) : Effect.succeed(row)
    )
  })

export const update = (state: RepoState, model: Model, row: unknown, changes: unknown): Outcome<unknown, RowNotFound> =>
  updateOne(state, planIn(model).table, row, attributesOf(model.fillable, changes))

export const save = (state: RepoState, model: Model, draft: object): Outcome<unknown, RowNotFound> => {
  const { table } = planIn(model)
  const pending = pendingIn(draft)
  if (pending?.table !== table) throw misuse(`Repo.save takes a ${table.model} from Repo.build or Repo.fill.`)
  return pending.stored === undefined
    ? Effect.map(insert(state, table, [pending.changes]), ([row]) => row)
    : updateOne(state, table, pending.stored, pending.changes)
}

type OnOneRow = (state: RepoState, model: Model, row: unknown) => Outcome<boolean>

const onOneRow =
  (write: (state: RepoState, plan: Plan) => Outcome<number>): OnOneRow =>
  (state, model, row) =>
    Effect.map(write(state, oneRow(planIn(model).table, row, "with")), (count) => count > 0)

export const deleteOne: OnOneRow = onOneRow(deleteRows)
export const forceDelete: OnOneRow = onOneRow(removeRows)
export const restore: OnOneRow = onOneRow(restoreRows)
