// How a query's rows are grouped, ordered and cut.

import { badInput, misuse, quoted } from "../errors.js"
import type { Parameter } from "../query/plan.js"
import { clause, conditionSql } from "./conditions.js"
import { comparable, type Field, isNullable } from "./fields.js"
import type { Scope } from "./scope.js"

export interface Sort {
  readonly field: Field
  readonly descending: boolean
}

export interface Grouping {
  readonly fields: ReadonlyArray<Field>
  readonly sql: string
  /** Refuses a column that has no single value in a group. SQLite would pick any one. */
  readonly check: (field: Field) => Field
}

/** Undefined when the query gives rows and not groups. `also` are grouped by before the query's own columns. */
export const groupingOf = (scope: Scope, also: ReadonlyArray<Field> = []): Grouping | undefined => {
  const { plan, compiler } = scope
  if (plan.groups.length === 0 && !plan.selection?.some(([, { _tag }]) => _tag === "aggregate")) {
    if (plan.having.length > 0) throw misuse("having() needs groupBy() or an aggregate. Use where() to filter rows.")
    return undefined
  }
  const fields = [...also, ...plan.groups.map((name) => comparable(scope.field(name)))]
  const check = (field: Field): Field => {
    if (field.rowKey === undefined || fields.some(({ sql }) => sql === field.sql || sql === field.rowKey)) return field
    throw misuse(`${field.name} has no single value in a group. Group by it, or select an aggregate of it.`)
  }
  const names = { compiler, field: (name: string) => check(scope.field(name)), related: scope.related.bind(scope) }
  const keys = fields.map(({ codec, sql }) => compiler.dialect.sortable(codec.kind, sql))
  const having = plan.having.map((condition) => conditionSql(names, condition))
  return { fields, check, sql: clause("GROUP BY", keys, ", ") + clause("HAVING", having, " AND ") }
}

/**
 * The query's order, made total so that both databases give the same rows and pages never overlap. Ties follow the
 * last direction, which lets one index serve the whole order. A raw order is given as its SQL.
 */
export const orderOf = (scope: Scope, grouping: Grouping | undefined): ReadonlyArray<Sort | string> => {
  const sorts: Array<Sort | string> = []
  let descending = false
  for (const order of scope.plan.orders) {
    if (order._tag === "raw") {
      sorts.push(scope.compiler.raw(order.sql))
      continue
    }
    const field = scope.field(order.column)
    if (field.codec.hidden && !order.trusted) field.table.unknown(field.name)
    const direction = typeof order.direction === "string" ? order.direction.toLowerCase() : undefined
    if (direction !== "asc" && direction !== "desc") {
      throw badInput(`Unknown direction ${quoted(order.direction)}. Use asc or desc.`)
    }
    descending = direction === "desc"
    sorts.push({ field: comparable(grouping?.check(field) ?? field), descending })
  }
  for (const field of grouping?.fields ?? scope.keys()) {
    if (!sorts.some((sort) => typeof sort !== "string" && sort.field.sql === field.sql))
      sorts.push({ field, descending })
  }
  return sorts
}

export const orderSql = ({ compiler: { dialect } }: Scope, sorts: ReadonlyArray<Sort | string>): string => {
  const term = ({ field, descending }: Sort): string =>
    dialect.sortable(field.codec.kind, field.sql) +
    (descending ? " DESC" : "") +
    (isNullable(field) ? dialect.nulls(descending) : "")
  const terms = sorts.map((sort) => (typeof sort === "string" ? sort : term(sort)))
  return clause("ORDER BY", terms, ", ")
}

export const wholeNumber = (what: string, value: unknown, min: number, max = Number.MAX_SAFE_INTEGER): number => {
  if (typeof value === "number" && Number.isInteger(value) && value >= min && value <= max) return value
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`
  throw badInput(`Invalid ${what} ${quoted(value)}. Use a whole number ${range}.`)
}

/** The limit and the offset as SQL, where the query has them. */
export const windowOf = ({ compiler, plan }: Scope): Record<"limit" | "offset", string | undefined> => {
  const bound = (what: string, parameter: Parameter | undefined): string | undefined =>
    parameter &&
    compiler.dialect.operand(
      "integer",
      compiler.param(parameter, (count) => wholeNumber(what, count, 0))
    )
  return { limit: bound("limit", plan.limit), offset: bound("offset", plan.offset) }
}

export const limitSql = (scope: Scope): string => {
  const { limit, offset } = windowOf(scope)
  // SQLite prepares a statement anew for each value that is bound to a bare LIMIT parameter.
  const most = limit === undefined ? scope.compiler.dialect.noLimit : `+${limit}`
  if (offset !== undefined) return ` LIMIT ${most} OFFSET +${offset}`
  return limit === undefined ? "" : ` LIMIT ${most}`
}
