// Makes notices from the rows that a write gave back, or from its filters.
import { Either } from "effect"
import type { Column, Table } from "../model/table.js"
import type { Plan } from "../query/plan.js"
import { requirementsOf } from "../query/requirements.js"
import { columnId, hasTokens, type Notice, type Token, tableId, tokenOf } from "./notice.js"

/** Makes the notice for one tuple. */
export type Describer = (tuple: ReadonlyArray<unknown>, kind: Notice["kind"], changed: ReadonlyArray<string>) => Notice

/** `positionOf` selects a column, and gives its place in a tuple. */
export const describerOf = (table: Table, positionOf: (column: Column) => number): Describer => {
  const id = tableId(table.name)
  const places = [...table.columns.values()]
    .filter(hasTokens)
    .map((column) => [columnId(column), positionOf(column)] as const)
  return (tuple, kind, changed) => {
    const values = new Map<string, Token>()
    for (const [column, at] of places) values.set(column, tokenOf(tuple[at]))
    return { table: id, kind, values, changed }
  }
}

/** The token of a value in a filter, or undefined if the field cannot take that value. */
export const operandToken = ({ codec }: Column, value: unknown): Token | undefined => {
  const operand = Either.getOrUndefined(Either.try(() => codec.operand(value)))
  return operand === undefined ? undefined : tokenOf(operand)
}

/** What is known of all the rows of a bulk write: the values that its filters require, and that it leaves alone. */
export const describePlan = (plan: Plan, kind: Notice["kind"], changed: ReadonlyArray<string>): Notice => {
  const { table, link, owner = [] } = plan
  const owned = link?.via === undefined ? owner.map((value, at) => ({ field: link?.relatedKeys[at] ?? "", value })) : []
  const values = new Map<string, Token>()
  for (const { field, value } of [
    ...owned,
    ...requirementsOf(plan).filter(({ of, isList }) => of === "root" && !isList)
  ]) {
    const column = table.column(field)
    const token =
      hasTokens(column) && !changed.includes(columnId(column)) ? operandToken(column, value.value) : undefined
    if (token !== undefined) values.set(columnId(column), token)
  }
  return { table: tableId(table.name), kind, values, changed }
}
