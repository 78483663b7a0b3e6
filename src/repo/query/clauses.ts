// Turns the arguments of a query's methods into the nodes of its plan.
import { type Fragment, isFragment } from "@effect/sql/Statement"
import { Option, Predicate, type Schema } from "effect"
import { quote } from "../model/table.js"
import {
  type Aggregate,
  type Condition,
  type DatePart,
  type Expression,
  type Filter,
  Parameter,
  type Raw
} from "./plan.js"

const isNull = (value: unknown): boolean => value === null || (Option.isOption(value) && Option.isNone(value))

export const invalid = (message: string): Condition => ({ _tag: "invalid", message })

export const group = (or: boolean, conditions: ReadonlyArray<Condition>): Condition => ({
  _tag: "group",
  filters: conditions.map((condition): Filter => ({ or, condition }))
})

/** Takes `[value]` or `[operator, value]`. The count tells which, so an undefined value is never overlooked. */
export const comparison = (column: string, args: ReadonlyArray<unknown>, part?: DatePart): Condition => {
  const [operator, value] = args.length > 1 ? [String(args[0]), args[1]] : ["=", args[0]]
  if (!isNull(value)) return { _tag: "compare", column, ...(part && { part }), operator, value: new Parameter(value) }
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
  const inList: Condition = { _tag: "in", column, negated, values: new Parameter(values) }
  return values.length === all.length ? inList : group(!negated, [inList, { _tag: "null", column, negated }])
}

export const between = (column: string, range: ReadonlyArray<unknown> | undefined): Condition =>
  group(false, [comparison(column, [">=", range?.[0]]), comparison(column, ["<=", range?.[1]])])

export interface LikeOptions {
  readonly caseSensitive?: boolean
}

export const like = (column: string, pattern: string, options?: LikeOptions): Condition => ({
  _tag: "like",
  column,
  caseSensitive: options?.caseSensitive === true,
  pattern: new Parameter(pattern)
})

export const containment = (column: string, list: unknown): Condition =>
  Array.isArray(list)
    ? { _tag: "contains", column, values: new Parameter([...list]) }
    : invalid(`The values of ${column} must be a list.`)

const endsWithIn = /\b(not\s+)?in\s*$/i

const notAFragment = (): Error =>
  new Error("A query's fragment can hold SQL, identifiers, values and IN sql.in(...). Write it as sql`...`.")

export const raw = (fragment: Fragment): Raw => {
  if (!isFragment(fragment)) throw notAFragment()
  const parts: Array<Raw[number]> = []
  for (const segment of fragment.segments) {
    if (segment._tag === "Parameter") parts.push(new Parameter(segment.value))
    else if (segment._tag === "Literal" && !segment.params?.length && !segment.value.includes("\0")) {
      parts.push(segment.value)
    } else if (segment._tag === "Identifier" && !segment.value.includes("\0")) {
      parts.push(segment.value.split(".").map(quote).join("."))
    } else {
      // A list is bound as one value, so it can be empty or of any length.
      const before = parts.pop()
      const match = typeof before === "string" ? endsWithIn.exec(before) : null
      if (segment._tag !== "ArrayHelper" || match === null) throw notAFragment()
      parts.push(match.input.slice(0, match.index), {
        negated: match[1] !== undefined,
        list: new Parameter([...segment.value])
      })
    }
  }
  return parts
}

const aggregates: ReadonlyArray<Aggregate> = ["count", "countDistinct", "sum", "avg", "min", "max"]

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
