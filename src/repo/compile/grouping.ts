import { misuse } from "../errors.js"
import { isComparable } from "../model/casts.js"
import { normalised } from "./aggregates.js"
import { clause, conditionSql } from "./conditions.js"
import { comparable, type Field, type Grouping } from "./fields.js"
import type { Scope } from "./scope.js"

/**
 * Undefined when the query gives rows and not groups. `also` are grouped by before the query's own columns. A distinct
 * query is grouped by all that it selects, so that values which read the same count as one.
 */
export const groupingOf = (scope: Scope, also: ReadonlyArray<Field> = []): Grouping | undefined => {
  const { plan, compiler } = scope
  const isGrouped = plan.groups.length > 0 || plan.selection?.some(([, { _tag }]) => _tag === "aggregate") === true
  if (!isGrouped && plan.having.length > 0)
    throw misuse("having() needs groupBy() or an aggregate. Use where() to filter rows.")
  if (isGrouped && plan.distinct) {
    throw misuse(
      "distinct() cannot go with groups or aggregates. To count distinct values, select { countDistinct: column }."
    )
  }
  if (!isGrouped && !plan.distinct) return undefined

  const own = plan.distinct ? scope.distinctFields() : plan.groups.map((name) => comparable(scope.field(name)))
  const fields = [...also, ...own]
  const isAmong = (sql: string): boolean => fields.some((field) => field.sql === sql)
  const hasItsKey = ({ rowKeys = [] }: Field): boolean => rowKeys.length > 0 && rowKeys.every(isAmong)
  const check = (field: Field): Field => {
    if (isAmong(field.sql)) return isComparable(field.codec.kind) ? normalised(compiler, field) : field
    if (field.rowKeys === undefined || hasItsKey(field)) return field
    throw misuse(
      plan.distinct
        ? `${field.name} has no single value among distinct rows. Select it too.`
        : `${field.name} has no single value in a group. Group by it, or select an aggregate of it.`
    )
  }
  const keys = fields.flatMap((field) => [
    scope.keySql(field),
    // PostgreSQL allows a table's other columns only when its key is grouped by as it is stored.
    ...(hasItsKey(field) ? (field.rowKeys ?? []) : [])
  ])
  const having = plan.having.map((condition) =>
    conditionSql(
      scope.names((name) => check(scope.field(name))),
      condition
    )
  )
  return {
    fields: fields.filter(({ codec }) => isComparable(codec.kind)),
    check,
    sql: clause("GROUP BY", [...new Set(keys)], ", ") + clause("HAVING", having, " AND ")
  }
}
