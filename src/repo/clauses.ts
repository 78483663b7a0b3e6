// Turns the arguments of a query's methods into the nodes of its plan.
import type { Fragment } from "@effect/sql/Statement"
import { Option, Predicate, type Schema } from "effect"
import { type Aggregate, type Condition, type DatePart, type Expression, type Filter, type Raw, Slot } from "./plan.js"
import { quote } from "./table.js"

const isNull = (value: unknown): boolean => value === null || (Option.isOption(value) && Option.isNone(value))

export const invalid = (message: string): Condition => ({ _tag: "invalid", message })

export const group = (or: boolean, conditions: ReadonlyArray<Condition>): Condition => ({
  _tag: "group",
  filters: conditions.map((condition): Filter => ({ or, condition }))
})

/** Takes `[value]` or `[operator, value]`. The count tells which, so an undefined value is never overlooked. */
export const comparison = (column: string, args: ReadonlyArray<unknown>, part?: DatePart): Condition => {
  const [operator, value] = args.length > 1 ? [String(args[0]), args[1]] : ["=", args[0]]
  if (!isNull(value)) return { _tag: "compare", column, ...(part && { part }), operator, value: new Slot(value) }
  return operator === "=" || operator === "!="
    ? { _tag: "null", column, negated: operator === "!=" }
    : invalid(`Cannot compare ${column} with null by ${operator}. Use = or !=.`)
}

export const matching = (values: object): Condition => {
  const conditions = Object.entries(values).map(([column, value]) => comparison(column, [value]))
  return conditions.length === 0 ? invalid("A filter must name at least one column.") : group(false, conditions)
}

export const membership = (column: string, list: unknown, negated: boolean): Condition => {
  if (!Predicate.isIterable(list) || typeof list === "string") return invalid(`The values of ${column} must be a list.`)
  const all = [...list]
  const values = all.filter((value) => !isNull(value))
  const inList: Condition = { _tag: "in", column, negated, values: new Slot(values) }
  return values.length === all.length ? inList : group(!negated, [inList, { _tag: "null", column, negated }])
}

export const raw = (fragment: Fragment): Raw =>
  fragment.segments.flatMap((segment): Raw => {
    if (segment._tag === "Literal" && !segment.params?.length && !segment.value.includes("\0")) return [segment.value]
    if (segment._tag === "Identifier" && !segment.value.includes("\0")) {
      return [segment.value.split(".").map(quote).join(".")]
    }
    if (segment._tag === "Parameter") return [new Slot(segment.value)]
    if (segment._tag === "ArrayHelper") {
      return ["(", ...segment.value.flatMap((value, index) => [index === 0 ? "" : ", ", new Slot(value)]), ")"]
    }
    throw new Error("A query's fragment can hold SQL, identifiers, values and sql.in(...). Write it as sql`...`.")
  })

const aggregates: ReadonlyArray<Aggregate> = ["count", "sum", "avg", "min", "max"]

export type Selected =
  string | Partial<Record<Aggregate, string>> | { readonly raw: Fragment; readonly schema: Schema.Schema.AnyNoContext }

export const expression = (selected: Selected): Expression => {
  if (typeof selected === "object" && selected !== null) {
    if ("raw" in selected) return { _tag: "raw", sql: raw(selected.raw), schema: selected.schema }
    const aggregate = aggregates.find((name) => name in selected)
    if (aggregate !== undefined) return { _tag: "aggregate", aggregate, column: String(selected[aggregate]) }
  }
  return { _tag: "column", column: String(selected) }
}
