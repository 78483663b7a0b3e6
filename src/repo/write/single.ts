// The writes that take a model and rows, as opposed to a query.
import { Effect, Predicate } from "effect"
import type { Reach } from "../compile/writes.js"
import { attempt, misuse, type Outcome, type RowNotFound } from "../errors.js"
import { Misfit } from "../model/codec.js"
import { keyValues, notFound } from "../model/keys.js"
import type { AnyRow } from "../model/rows.js"
import { type Column, checkOptions, type Table } from "../model/table.js"
import { planIn } from "../query/builder.js"
import { matching } from "../query/clauses.js"
import { type Plan, planOf, seal, withKey } from "../query/plan.js"
import { onlyFirst, rowsOf } from "../read/fetch.js"
import type { RepoState } from "../state.js"
import { type Attributes, assignmentsOf, attributesOf, sameStored } from "./assignments.js"
import { pendingIn } from "./drafts.js"
import { insert } from "./insert.js"
import { deleteRows, refuseSeveral, removeRows, restoreRows, trashColumn, updateAndRead } from "./modify.js"

interface Model {
  readonly fillable: ReadonlyArray<string>
}

const oneRow = (table: Table, subject: unknown, trashed: Plan["trashed"]): Plan =>
  withKey({ ...planOf(table), trashed }, keyValues(table, subject))

const insertOne = (state: RepoState, table: Table, attributes: Attributes): Outcome =>
  Effect.map(insert(state, table, [attributes]), ([row]) => row)

const inputsOf = (model: Model, inputs: Iterable<unknown>): ReadonlyArray<Attributes> =>
  Array.from(inputs, (input) => attributesOf(model.fillable, input))

export const create = (state: RepoState, model: Model, input: unknown): Outcome =>
  insertOne(state, planIn(model).table, attributesOf(model.fillable, input))

export const createMany = (state: RepoState, model: Model, inputs: Iterable<unknown>): Outcome =>
  insert(state, planIn(model).table, inputsOf(model, inputs))

interface UpsertOptions {
  readonly uniqueBy: ReadonlyArray<string>
  readonly update?: ReadonlyArray<string> | undefined
  readonly restore?: boolean | undefined
}

export const upsert = (state: RepoState, model: Model, inputs: Iterable<unknown>, options: UpsertOptions): Outcome => {
  const { table } = planIn(model)
  if (options.uniqueBy.length === 0) throw misuse(`An upsert of ${table.model} needs a field in uniqueBy.`)
  const uniqueBy = options.uniqueBy.map((field) => table.column(field))
  const update = options.update?.map((field) => table.column(field))
  const cleared = options.restore === true ? trashColumn(table) : undefined
  return insert(state, table, inputsOf(model, inputs), { uniqueBy, update, cleared })
}

export const firstOrCreate = (
  state: RepoState,
  model: Model,
  match: object,
  rest?: object,
  options: { readonly restore?: boolean | undefined } = {}
): Outcome => {
  const { table } = planIn(model)
  checkOptions("Repo.firstOrCreate", options, ["restore"])
  const guarded = Object.keys(match).find((field) => !model.fillable.includes(field))
  if (guarded !== undefined) throw misuse(`Cannot match ${table.model} by "${guarded}", which is not fillable.`)
  if (options.restore === true) trashColumn(table)
  const matches = seal(planOf(table), matching(match))
  const firstOr = (otherwise: Outcome): Outcome =>
    Effect.flatMap(
      Effect.suspend(() => rowsOf(state, onlyFirst(matches))),
      ([row]) => (row === undefined ? otherwise : Effect.succeed(row))
    )
  // The nested transaction keeps the loser of a race from aborting its caller's.
  const racing = (write: Outcome): Outcome =>
    Effect.catchTag(state.engine.transaction(write), "UniqueViolation", (violation) => firstOr(violation))
  const created = racing(insertOne(state, table, attributesOf(model.fillable, { ...rest, ...match })))
  if (options.restore !== true) return firstOr(created)
  const newest = onlyFirst({
    ...matches,
    orders: [{ _tag: "column", column: "deletedAt", direction: "desc", trusted: true }]
  })
  return firstOr(Effect.zipRight(racing(restoreRows(state, newest, "all")), firstOr(created)))
}

const holds = (row: AnyRow, { field, codec }: Column, stored: unknown): boolean => {
  try {
    return row[field] !== undefined && sameStored(codec.write(row[field]), stored)
  } catch (error) {
    if (error instanceof Misfit) return false
    throw error
  }
}

/** Writes the attributes that differ from the subject's, and gives the row as it is then stored. */
const updateOne = (
  state: RepoState,
  table: Table,
  subject: unknown,
  attributes: Attributes
): Outcome<AnyRow, RowNotFound> =>
  attempt(() => {
    const known = Predicate.isRecord(subject) ? subject : {}
    const changed = new Map([...assignmentsOf(table, attributes)].filter(([column, to]) => !holds(known, column, to)))
    // Whoever holds a trashed row asked for it. A bare key, which may be a client's, reaches only what `find` does.
    const plan = oneRow(table, subject, known.deletedAt === undefined ? "without" : "with")
    const rows =
      changed.size > 0
        ? updateAndRead(state, plan, changed)
        : Effect.tap(rowsOf(state, plan), ({ length }) => refuseSeveral(table, length))
    return Effect.flatMap(rows, ([row]) => (row === undefined ? notFound(table, subject) : Effect.succeed(row)))
  })

export const update = (state: RepoState, model: Model, row: unknown, changes: unknown): Outcome<unknown, RowNotFound> =>
  updateOne(state, planIn(model).table, row, attributesOf(model.fillable, changes))

export const save = (state: RepoState, model: Model, draft: object): Outcome<unknown, RowNotFound> => {
  const { table } = planIn(model)
  const pending = pendingIn(draft)
  if (pending?.table !== table) throw misuse(`Repo.save takes a ${table.model} from Repo.build or Repo.fill.`)
  return pending.stored === undefined
    ? insertOne(state, table, pending.changes)
    : updateOne(state, table, pending.stored, pending.changes)
}

type OnOneRow = (state: RepoState, model: Model, row: unknown) => Outcome<boolean>

const onOneRow =
  (write: (state: RepoState, plan: Plan, reach: Reach) => Outcome<number>): OnOneRow =>
  (state, model, row) =>
    Effect.map(write(state, oneRow(planIn(model).table, row, "with"), "one"), (count) => count > 0)

export const deleteOne: OnOneRow = onOneRow(deleteRows)
export const forceDelete: OnOneRow = onOneRow(removeRows)
export const restore: OnOneRow = onOneRow(restoreRows)
