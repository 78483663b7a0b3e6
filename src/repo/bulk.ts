import { BigDecimal, Clock, Effect } from "effect"
import { decimalText, parseDecimal } from "../base/decimals.js"
import { assignmentsOf, attributesOf, stamp, storedValue } from "./assignments.js"
import { planIn } from "./builder.js"
import { misuse, type RepoError } from "./errors.js"
import { attempt } from "./fetch.js"
import { amountCodec } from "./fields.js"
import type { Patch } from "./Model.js"
import { removeRows, updateRows } from "./modify.js"
import { equals, type Plan, planOf, seal } from "./plan.js"
import type { Amount, Definition, Numeric, Source } from "./Query.js"
import { rowsOf } from "./reads.js"
import { type Operation, operation } from "./service.js"
import type { Session } from "./session.js"
import type { Column, Table } from "./table.js"

/** A query, and not a model: changing a whole table has to be spelled out as `Post.query`. */
type Target<D = Definition> = Source<D> & { readonly limit: unknown }

const targetIn = (query: Target<unknown>): Plan => {
  const plan = planIn(query)
  if ("limit" in query) return plan
  throw misuse(`A bulk write takes a query, and not a model. To change every row, write ${plan.table.model}.query.`)
}

/**
 * Sets fields in every row of a query, and gives the number of rows. It is for trusted code: `fillable` does not
 * apply, and an unknown key is an error.
 */
export const updateAll = <D extends Definition>(query: Target<D>, changes: Patch<D["row"]>): Operation<number> =>
  operation((session) => {
    const plan = targetIn(query)
    for (const field of Object.keys(changes)) plan.table.column(field)
    const assignments = assignmentsOf(plan.table, attributesOf(plan.table.columns.keys(), changes))
    return assignments.size === 0 ? Effect.succeed(0) : updateRows(session, plan, assignments)
  })

/** For the numbers that the database would add as floats. The transaction keeps other writers out meanwhile. */
const incrementEach = (
  session: Session,
  plan: Plan,
  column: Column,
  step: unknown
): Effect.Effect<number, RepoError> => {
  const { table } = plan
  const codec = amountCodec({ name: column.field, codec: column.codec })
  const decimalOf = (stored: unknown): BigDecimal.BigDecimal => parseDecimal(stored) ?? BigDecimal.fromBigInt(0n)
  const add = (key: unknown, value: unknown): Effect.Effect<number, RepoError> => {
    const stored = column.codec.operand(value)
    const total = stored === null ? null : codec.read(decimalText(BigDecimal.sum(decimalOf(stored), decimalOf(step))))
    const next = total === null ? null : storedValue(table, { field: column.field, codec }, total)
    return updateRows(
      session,
      seal({ ...planOf(table), trashed: "with" }, equals(table.key.field, key)),
      new Map([[column, next]])
    )
  }
  const selection: Plan["selection"] = [table.key, column].map(({ field }) => [
    field,
    { _tag: "column", column: field }
  ])
  return session.engine.transaction(
    Effect.flatMap(rowsOf(session, { ...plan, selection, loads: [] }), (rows) => {
      const values = new Map(rows.map((row) => [row[table.key.field], row[column.field]]))
      const writes = Effect.forEach(values, ([key, value]) => attempt(() => add(key, value)), { discard: true })
      return Effect.as(writes, values.size)
    })
  )
}

/** Adds to a field in every row of a query, atomically, and gives the number of rows. The default step is 1. */
export const increment = <D extends Definition, K extends Numeric<D["row"]>>(
  query: Target<D>,
  field: K,
  by?: Amount<D["row"][K]>
): Operation<number> =>
  operation((session) => {
    const plan = targetIn(query)
    const column = plan.table.column(field)
    const codec = amountCodec({ name: field, codec: column.codec })
    const step = storedValue(plan.table, { field, codec }, by ?? codec.read(1))
    return session.dialect.adds(codec.kind)
      ? updateRows(session, plan, new Map(), new Map([[column, step]]))
      : incrementEach(session, plan, column, step)
  })

const trashColumn = ({ model, deletedAt }: Table): Column => {
  if (deletedAt === undefined) throw misuse(`${model} has no soft deletes, so there is nothing to restore.`)
  return deletedAt
}

/** @internal */
export const deleteRows = (session: Session, plan: Plan): Effect.Effect<number, RepoError> => {
  const { deletedAt } = plan.table
  if (deletedAt === undefined) return removeRows(session, plan)
  // A row that is already in the trash keeps the time at which it went there.
  const live = seal(plan, { _tag: "null", column: deletedAt.field, negated: false })
  return Effect.flatMap(Clock.currentTimeMillis, (now) => updateRows(session, live, stamp(new Map(), deletedAt, now)))
}

/** @internal */
export const restoreRows = (session: Session, plan: Plan): Effect.Effect<number, RepoError> =>
  updateRows(session, { ...plan, trashed: "only" }, new Map([[trashColumn(plan.table), null]]))

/** Deletes every row of a query, softly if the model says so, and gives the number of rows. */
export const deleteAll = (query: Target): Operation<number> =>
  operation((session) => deleteRows(session, targetIn(query)))

/** Removes every row of a query for good. Trashed rows are among them only with `withTrashed` or `onlyTrashed`. */
export const forceDeleteAll = (query: Target): Operation<number> =>
  operation((session) => removeRows(session, targetIn(query)))

/** Brings back the trashed rows that pass a query's filters, and gives their number. */
export const restoreAll = (query: Target): Operation<number> =>
  operation((session) => restoreRows(session, targetIn(query)))
