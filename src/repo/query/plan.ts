import type { Schema } from "effect"
import type { Table } from "../model/table.js"

/** A value that will be bound. Plans that differ only in these have one shape, and share their SQL. */
export class Parameter {
  constructor(readonly value: unknown) {}
}

/** SQL text, and the values and lists of values between it. */
export type Raw = ReadonlyArray<string | Parameter | { readonly negated: boolean; readonly list: Parameter }>

export type DatePart = "year" | "month" | "date"
export type Aggregate = "count" | "sum" | "avg" | "min" | "max"

export type Condition =
  | {
      readonly _tag: "compare"
      readonly column: string
      readonly part?: DatePart
      readonly operator: string
      readonly value: Parameter
    }
  | { readonly _tag: "null"; readonly column: string; readonly negated: boolean }
  | { readonly _tag: "in"; readonly column: string; readonly negated: boolean; readonly values: Parameter }
  | { readonly _tag: "like"; readonly column: string; readonly caseSensitive: boolean; readonly pattern: Parameter }
  | { readonly _tag: "has"; readonly relation: Plan; readonly negated: boolean }
  | { readonly _tag: "group"; readonly filters: ReadonlyArray<Filter> }
  | { readonly _tag: "raw"; readonly sql: Raw }
  | { readonly _tag: "invalid"; readonly message: string }

export interface Filter {
  readonly or: boolean
  readonly condition: Condition
}

export type Expression =
  | { readonly _tag: "column"; readonly column: string }
  | { readonly _tag: "aggregate"; readonly aggregate: Aggregate; readonly column: string }
  | { readonly _tag: "count" | "exists"; readonly relation: Plan }
  | { readonly _tag: "raw"; readonly sql: Raw; readonly schema: Schema.Schema.AnyNoContext }

export type Named<A> = readonly [name: string, value: A]

export interface Join {
  readonly table: Table
  readonly name: string
  readonly outer: boolean
  readonly column: string
  readonly joinedColumn: string
}

export type Order =
  | { readonly _tag: "column"; readonly column: string; readonly direction: string; readonly trusted: boolean }
  | { readonly _tag: "raw"; readonly sql: Raw }

/** How a relation's rows are tied to their owner's. A pivot table holds the two keys as `ownerKey` and `relatedKey`. */
export interface Link {
  readonly owner: Table
  readonly ownerKey: string
  readonly relatedKey: string
  readonly pivot: Table | undefined
  readonly yields: "many" | "optional" | "required"
}

/** A query as data. Names in it are unchecked until it is compiled. */
export interface Plan {
  readonly table: Table
  readonly link: Link | undefined
  /** The owner's key, once `of` has turned a relation into a query. */
  readonly owner: Parameter | undefined
  /** Conditions that no later `orWhere` can escape. */
  readonly sealed: ReadonlyArray<Condition>
  readonly filters: ReadonlyArray<Filter>
  readonly trashed: "without" | "with" | "only"
  readonly joins: ReadonlyArray<Join>
  /** Undefined selects every field. */
  readonly selection: ReadonlyArray<Named<Expression>> | undefined
  /** What `withCount` and `withExists` add. A later `select` leaves them out, but they can still be named. */
  readonly extras: ReadonlyArray<Named<Expression>>
  readonly loads: ReadonlyArray<Named<Plan>>
  readonly groups: ReadonlyArray<string>
  readonly having: ReadonlyArray<Condition>
  readonly orders: ReadonlyArray<Order>
  readonly limit: Parameter | undefined
  readonly offset: Parameter | undefined
  readonly locked: boolean
}

export const planOf = (table: Table, link?: Link): Plan => ({
  table,
  link,
  owner: undefined,
  sealed: [],
  filters: [],
  trashed: "without",
  joins: [],
  selection: undefined,
  extras: [],
  loads: [],
  groups: [],
  having: [],
  orders: [],
  limit: undefined,
  offset: undefined,
  locked: false
})

export const seal = (plan: Plan, ...conditions: ReadonlyArray<Condition>): Plan => ({
  ...plan,
  sealed: [...plan.sealed, { _tag: "group", filters: plan.filters }, ...conditions],
  filters: []
})

export const equals = (column: string, value: unknown): Condition => ({
  _tag: "compare",
  column,
  operator: "=",
  value: new Parameter(value)
})

export const isWindowed = (plan: Plan): boolean => plan.limit !== undefined || plan.offset !== undefined
