import type { Condition, Parameter, Plan } from "./plan.js"

/** Every row of a query has this value in a field, or one of a list of values. */
export interface Requirement {
  /** The field is the query's own model's, or that of the table that its relation goes by way of. */
  readonly of: "root" | "via"
  readonly field: string
  readonly value: Parameter
  readonly isList: boolean
}

const inCondition = (plan: Plan, condition: Condition): ReadonlyArray<Requirement> => {
  if (condition._tag === "group") {
    const { filters } = condition
    return filters.some(({ or }, at) => or && at > 0)
      ? []
      : filters.flatMap((filter) => inCondition(plan, filter.condition))
  }
  const isEquality = condition._tag === "compare" && condition.operator === "=" && condition.part === undefined
  if (!isEquality && !(condition._tag === "in" && !condition.negated)) return []
  const { column } = condition
  const values =
    condition._tag === "in" ? { value: condition.values, isList: true } : { value: condition.value, isList: false }
  if (plan.table.columns.has(column)) return [{ of: "root", field: column, ...values }]
  return plan.link?.via?.role === "pivot" && column.startsWith("pivot.")
    ? [{ of: "via", field: column.slice("pivot.".length), ...values }]
    : []
}

/** The equalities and lists that a plan's filters require, whatever else they say. */
export const requirementsOf = (plan: Plan): ReadonlyArray<Requirement> =>
  [...plan.sealed, { _tag: "group", filters: plan.filters } as const].flatMap((condition) =>
    inCondition(plan, condition)
  )
