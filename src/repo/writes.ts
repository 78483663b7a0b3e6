import { Effect, Predicate } from "effect"
import { type Attributes, assignmentsOf, attributesOf, sameStored } from "./assignments.js"
import { planIn } from "./builder.js"
import { deleteRows, restoreRows } from "./bulk.js"
import { matching } from "./clauses.js"
import { Misfit } from "./codec.js"
import { misuse, type RepoError, type RowNotFound } from "./errors.js"
import { attempt } from "./fetch.js"
import { insert } from "./insert.js"
import type { Changes, Input, Key, Of } from "./Model.js"
import { removeRows, updateAndRead } from "./modify.js"
import { equals, type Plan, planOf, seal } from "./plan.js"
import type { Definition } from "./Query.js"
import { notFound, onlyFirst, rowsOf } from "./reads.js"
import type { AnyRow } from "./rows.js"
import { type Operation, operation } from "./service.js"
import type { Session } from "./session.js"
import type { Column, Table } from "./table.js"

/** A row, or its primary key. */
type Subject<D extends Definition> = Key<D> | Pick<D["row"], D["key"] & keyof D["row"]>

const keyIn = (table: Table, subject: unknown): unknown =>
  Predicate.isRecord(subject) ? subject[table.key.field] : subject

const oneRow = (table: Table, subject: unknown, trashed: Plan["trashed"]): Plan =>
  seal({ ...planOf(table), trashed }, equals(table.key.field, keyIn(table, subject)))

const inputsOf = (model: Of<Definition>, inputs: Iterable<unknown>): ReadonlyArray<Attributes> =>
  Array.from(inputs, (input) => attributesOf(model.fillable, input))

/** Inserts a row and gives it as stored. Keys that are not fillable are dropped. */
export const create = <D extends Definition>(model: Of<D>, input: NoInfer<Input<D>>): Operation<D["row"]> =>
  operation((session) => Effect.map(insert(session, planIn(model).table, inputsOf(model, [input])), ([row]) => row))

/** Inserts any number of rows, all or none, and gives them in the same order. */
export const createMany = <D extends Definition>(
  model: Of<D>,
  inputs: Iterable<NoInfer<Input<D>>>
): Operation<ReadonlyArray<D["row"]>> =>
  operation((session) => insert(session, planIn(model).table, inputsOf(model, inputs)))

/** Inserts rows, or updates those that exist, all or none. It gives the stored row for each input. */
export const upsert = <D extends Definition>(
  model: Of<D>,
  inputs: Iterable<NoInfer<Input<D>>>,
  options: {
    /** The fields of a unique index, which tell whether a row exists. */
    readonly uniqueBy: ReadonlyArray<D["fillable"]>
    /** The fields to change in a row that exists. Default: all that are given, but the primary key and `createdAt`. */
    readonly update?: ReadonlyArray<D["fillable"]> | undefined
  }
): Operation<ReadonlyArray<D["row"]>> =>
  operation((session) => {
    const { table } = planIn(model)
    if (options.uniqueBy.length === 0) throw misuse(`An upsert of ${table.model} needs a field in uniqueBy.`)
    const uniqueBy = options.uniqueBy.map((field) => table.column(field))
    const update = options.update?.map((field) => table.column(field))
    return insert(session, table, inputsOf(model, inputs), { uniqueBy, update })
  })

/**
 * The first row that equals `match`, or else a new one made of `match` and `rest`. Given a unique index on the fields
 * of `match`, callers that race all get the same row.
 */
export const firstOrCreate = <D extends Definition, K extends D["fillable"] & keyof D["row"]>(
  model: Of<D>,
  match: { readonly [F in K]: D["row"][F] },
  ...[rest]: Exclude<D["fillable"], K | D["optional"]> extends never
    ? [rest?: NoInfer<Changes<D>>]
    : [rest: NoInfer<Omit<Input<D>, K>>]
): Operation<D["row"]> =>
  operation((session) => {
    const { table } = planIn(model)
    const guarded = Object.keys(match).find((field) => !model.fillable.includes(field))
    if (guarded !== undefined) throw misuse(`Cannot match ${table.model} by "${guarded}", which is not fillable.`)
    const firstOr = (otherwise: Effect.Effect<unknown, RepoError>): Effect.Effect<unknown, RepoError> =>
      Effect.flatMap(rowsOf(session, onlyFirst(seal(planOf(table), matching(match)))), ([row]) =>
        row === undefined ? otherwise : Effect.succeed(row)
      )
    // The nested transaction keeps the loser of a race from aborting its caller's.
    const created = session.engine.transaction(insert(session, table, inputsOf(model, [{ ...rest, ...match }]))).pipe(
      Effect.map(([row]) => row),
      Effect.catchTag("UniqueViolation", (violation) => firstOr(violation))
    )
    return firstOr(created)
  })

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
 *
 * @internal
 */
export const updateOne = (
  session: Session,
  table: Table,
  subject: unknown,
  attributes: Attributes
): Effect.Effect<AnyRow, RepoError | RowNotFound> =>
  attempt(() => {
    const known = Predicate.isRecord(subject) ? subject : {}
    const changed = new Map([...assignmentsOf(table, attributes)].filter(([column, to]) => !holds(known, column, to)))
    // Whoever holds a trashed row asked for it. A bare key, which may be a client's, reaches only what `find` does.
    const plan = oneRow(table, subject, known.deletedAt === undefined ? "without" : "with")
    return Effect.flatMap(
      changed.size === 0 ? rowsOf(session, plan) : updateAndRead(session, plan, changed),
      ([row]) => (row === undefined ? notFound(table, keyIn(table, subject)) : Effect.succeed(row))
    )
  })

/**
 * Writes the fillable fields that differ from the row's, and gives the row as it is then stored. An absent or
 * undefined field stays as it is. When nothing differs, nothing is written and `updatedAt` stays.
 */
export const update = <D extends Definition>(
  model: Of<D>,
  row: NoInfer<Subject<D>>,
  changes: NoInfer<Changes<D>>
): Operation<D["row"], RowNotFound> =>
  operation((session) => updateOne(session, planIn(model).table, row, attributesOf(model.fillable, changes)))

type OnOneRow = <D extends Definition>(model: Of<D>, row: NoInfer<Subject<D>>) => Operation<boolean>

const onOneRow =
  (write: (session: Session, plan: Plan) => Effect.Effect<number, RepoError>): OnOneRow =>
  (model, row) =>
    operation((session) => Effect.map(write(session, oneRow(planIn(model).table, row, "with")), (count) => count > 0))

/** Deletes a row, softly if the model says so, and tells whether there was one. */
export const deleteOne: OnOneRow = onOneRow(deleteRows)

/** Removes a row for good, trashed or not, and tells whether there was one. */
export const forceDelete: OnOneRow = onOneRow(removeRows)

/** Brings a row back from the trash, and tells whether it was there. */
export const restore: OnOneRow = onOneRow(restoreRows)
