import { BigDecimal, Clock, Effect } from "effect"
import { decimalText, parseDecimal } from "../../base/decimals.js"
import { amountCodec } from "../compile/fields.js"
import type { Outcome } from "../errors.js"
import { attempt, misuse, type RepoError } from "../errors.js"
import type { Column, Table } from "../model/table.js"
import { planIn } from "../query/builder.js"
import { equals, type Plan, planOf, seal } from "../query/plan.js"
import { rowsOf } from "../read/reads.js"
import type { RepoState } from "../state.js"
import { assignmentsOf, attributesOf, stamp, storedValue } from "./assignments.js"
import { removeRows, updateRows } from "./modify.js"

const targetIn = (query: object): Plan => {
  const plan = planIn(query)
  if ("limit" in query) return plan
  throw misuse(`A bulk write takes a query, and not a model. To change every row, write ${plan.table.model}.query.`)
}

export const updateAll = (state: RepoState, query: object, changes: object): Outcome => {
  const plan = targetIn(query)
  for (const field of Object.keys(changes)) plan.table.column(field)
  const assignments = assignmentsOf(plan.table, attributesOf(plan.table.columns.keys(), changes))
  return assignments.size === 0 ? Effect.succeed(0) : updateRows(state, plan, assignments)
}

/** For the numbers that the database would add as floats. The transaction keeps other writers out meanwhile. */
const incrementEach = (
  state: RepoState,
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
      state,
      seal({ ...planOf(table), trashed: "with" }, equals(table.key.field, key)),
      new Map([[column, next]])
    )
  }
  const selection: Plan["selection"] = [table.key, column].map(({ field }) => [
    field,
    { _tag: "column", column: field }
  ])
  return state.engine.transaction(
    Effect.flatMap(rowsOf(state, { ...plan, selection, loads: [] }), (rows) => {
      const values = new Map(rows.map((row) => [row[table.key.field], row[column.field]]))
      const writes = Effect.forEach(values, ([key, value]) => attempt(() => add(key, value)), { discard: true })
      return Effect.as(writes, values.size)
    })
  )
}

export const increment = (state: RepoState, query: object, field: string, by?: unknown): Outcome => {
  const plan = targetIn(query)
  const column = plan.table.column(field)
  const codec = amountCodec({ name: field, codec: column.codec })
  const step = storedValue(plan.table, { field, codec }, by ?? codec.read(1))
  return state.dialect.adds(codec.kind)
    ? updateRows(state, plan, new Map(), new Map([[column, step]]))
    : incrementEach(state, plan, column, step)
}

const trashColumn = ({ model, deletedAt }: Table): Column => {
  if (deletedAt === undefined) throw misuse(`${model} has no soft deletes, so there is nothing to restore.`)
  return deletedAt
}

export const deleteRows = (state: RepoState, plan: Plan): Effect.Effect<number, RepoError> => {
  const { deletedAt } = plan.table
  if (deletedAt === undefined) return removeRows(state, plan)
  // A row that is already in the trash keeps the time at which it went there.
  const live = seal(plan, { _tag: "null", column: deletedAt.field, negated: false })
  return Effect.flatMap(Clock.currentTimeMillis, (now) => updateRows(state, live, stamp(new Map(), deletedAt, now)))
}

export const restoreRows = (state: RepoState, plan: Plan): Effect.Effect<number, RepoError> =>
  updateRows(state, { ...plan, trashed: "only" }, new Map([[trashColumn(plan.table), null]]))

export const deleteAll = (state: RepoState, query: object): Outcome => deleteRows(state, targetIn(query))

export const forceDeleteAll = (state: RepoState, query: object): Outcome => removeRows(state, targetIn(query))

export const restoreAll = (state: RepoState, query: object): Outcome => restoreRows(state, targetIn(query))
