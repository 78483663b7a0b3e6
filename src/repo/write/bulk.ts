import { Effect } from "effect"
import { amountCodec } from "../compile/aggregates.js"
import { misuse, type Outcome } from "../errors.js"
import { planIn } from "../query/builder.js"
import { isEmpty, type Plan } from "../query/plan.js"
import type { RepoState } from "../state.js"
import { assignmentsOf, attributesOf, storedValue } from "./assignments.js"
import { deleteRows, removeRows, restoreRows, updateRows } from "./modify.js"

/** Changing a whole table has to be spelled out, and must not come about because an optional filter was absent. */
const targetIn = (query: object): Plan => {
  const plan = planIn(query)
  const advice = `To change every row, write ${plan.table.model}.query with no filter.`
  if (!("limit" in query)) throw misuse(`A bulk write takes a query, and not a model. ${advice}`)
  if (plan.skippedFilter && plan.owner === undefined && plan.filters.every(({ condition }) => isEmpty(condition))) {
    throw misuse(`The filter of this bulk write turned out empty, so nothing was written. ${advice}`)
  }
  return plan
}

export const updateAll = (state: RepoState, query: object, changes: object): Outcome => {
  const plan = targetIn(query)
  for (const field of Object.keys(changes)) plan.table.column(field)
  const assignments = assignmentsOf(plan.table, attributesOf(plan.table.columns.keys(), changes))
  return assignments.size === 0 ? Effect.succeed(0) : updateRows(state, plan, "all", assignments)
}

export const increment = (state: RepoState, query: object, field: string, by?: unknown): Outcome => {
  const plan = targetIn(query)
  const column = plan.table.column(field)
  const codec = amountCodec({ name: field, codec: column.codec })
  const step = storedValue(plan.table, { field, codec }, by ?? codec.read(1))
  return updateRows(state, plan, "all", new Map(), new Map([[column, step]]))
}

export const deleteAll = (state: RepoState, query: object): Outcome => deleteRows(state, targetIn(query), "all")

export const forceDeleteAll = (state: RepoState, query: object): Outcome => removeRows(state, targetIn(query), "all")

export const restoreAll = (state: RepoState, query: object): Outcome => restoreRows(state, targetIn(query), "all")
