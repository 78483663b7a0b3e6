// How a query's rows are ordered and cut.
import { badInput, quoted } from "../errors.js"
import { isWindowed, type Parameter } from "../query/plan.js"
import { clause } from "./conditions.js"
import { comparable, type Field, type Grouping, isNullable } from "./fields.js"
import type { Scope } from "./scope.js"

export interface Sort {
  readonly field: Field
  readonly descending: boolean
}

/** The fields that tell the rows or groups apart. Rows with no key need that only where they are cut into pages. */
const tieBreakers = (scope: Scope, grouping: Grouping | undefined): ReadonlyArray<Field> => {
  if (grouping === undefined) return isWindowed(scope.plan) ? scope.identifying() : scope.keys()
  const keys = scope.plan.table.keys.map(({ field }) => scope.own(field))
  const leads = scope.plan.distinct && keys.every((key) => grouping.fields.some(({ sql }) => sql === key.sql))
  return [...(leads ? keys : []), ...grouping.fields].map(grouping.check)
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
  for (const field of tieBreakers(scope, grouping)) {
    if (!sorts.some((sort) => typeof sort !== "string" && sort.field.sql === field.sql))
      sorts.push({ field, descending })
  }
  return sorts
}

export const orderSql = ({ compiler }: Scope, sorts: ReadonlyArray<Sort | string>): string => {
  const term = ({ field, descending }: Sort): string =>
    compiler.comparison(field).key +
    (descending ? " DESC" : "") +
    (isNullable(field) ? compiler.dialect.nulls(descending) : "")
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
    parameter && compiler.dialect.count(compiler.param(parameter, (count) => wholeNumber(what, count, 0)))
  return { limit: bound("limit", plan.limit), offset: bound("offset", plan.offset) }
}

export const limitSql = (scope: Scope): string => {
  const { limit, offset } = windowOf(scope)
  // SQLite prepares a statement anew for each value that is bound to a bare LIMIT parameter.
  const most = limit === undefined ? scope.compiler.dialect.noLimit : `+${limit}`
  if (offset !== undefined) return ` LIMIT ${most} OFFSET +${offset}`
  return limit === undefined ? "" : ` LIMIT ${most}`
}
