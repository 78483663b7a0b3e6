import type { Schema } from "effect"
import type { Table } from "../model/table.js"

/** A value that will be bound. Plans that differ only in these have one shape, and share their SQL. */
export class Parameter {
  constructor(readonly value: unknown) {}
}

/** SQL text, and the values and lists of values between it. */
export type Raw = ReadonlyArray<string | Parameter | { readonly negated: boolean; readonly list: Parameter }>

export type DatePart = "year" | "month" | "date"
export type Aggregate = "count" | "countDistinct" | "sum" | "avg" | "min" | "max"

/** The plans of a relation: one, or for `morphTo` one for each model. */
export type Branches = ReadonlyArray<Plan>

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
  | { readonly _tag: "contains"; readonly column: string; readonly values: Parameter }
  | { readonly _tag: "has"; readonly relation: Branches; readonly negated: boolean }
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
  | { readonly _tag: "count" | "exists"; readonly relation: Branches }
  | { readonly _tag: "raw"; readonly sql: Raw; readonly schema: Schema.Schema.AnyNoContext }

export type Named<A> = readonly [name: string, value: A]

export interface Join {
  readonly table: Table
  readonly name: string
  readonly outer: boolean
  readonly withTrashed: boolean
  readonly column: string
  readonly joinedColumn: string
}

export type Order =
  | { readonly _tag: "column"; readonly column: string; readonly direction: string; readonly trusted: boolean }
  | { readonly _tag: "raw"; readonly sql: Raw }

/** A table between an owner and its related rows. Its keys are the fields that match those of the link. */
export interface Via {
  readonly role: "pivot" | "through"
  readonly table: Table
  readonly ownerKey: string
  readonly relatedKey: string
  /** The fields that are loaded as `row.pivot`. */
  readonly shown: ReadonlyArray<string>
}

/** How a relation's rows are tied to their owner's: the two lists of fields match, directly or by way of a table. */
export interface Link {
  readonly owner: Table
  readonly ownerKeys: ReadonlyArray<string>
  readonly relatedKeys: ReadonlyArray<string>
  /** Whether the owner holds the reference, as in `belongsTo`. */
  readonly ownerRefers: boolean
  readonly via: Via | undefined
  /** For a branch of `morphTo`: it holds only for the owners that have this type in this field. */
  readonly ownerType: { readonly field: string; readonly type: Parameter } | undefined
  readonly yields: "many" | "optional" | "required"
}

/** A query as data. Names in it are unchecked until it is compiled. */
export interface Plan {
  readonly table: Table
  readonly link: Link | undefined
  /** The owner's key, once `of` has turned a relation into a query. */
  readonly owner: ReadonlyArray<Parameter> | undefined
  /** Conditions that no later `orWhere` can escape. */
  readonly sealed: ReadonlyArray<Condition>
  readonly filters: ReadonlyArray<Filter>
  /** Whether a filter was asked for that came to nothing: a skipped `when`, or an empty group. */
  readonly skippedFilter: boolean
  readonly trashed: "without" | "with" | "only"
  readonly joins: ReadonlyArray<Join>
  /** Undefined selects every field. */
  readonly selection: ReadonlyArray<Named<Expression>> | undefined
  /** What `withCount` and `withExists` add. A later `select` leaves them out, but they can still be named. */
  readonly extras: ReadonlyArray<Named<Expression>>
  readonly loads: ReadonlyArray<Named<Branches>>
  readonly distinct: boolean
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
  skippedFilter: false,
  trashed: "without",
  joins: [],
  selection: undefined,
  extras: [],
  loads: [],
  distinct: false,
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

/** Narrows a plan to the rows that have these values for their primary key. */
export const withKey = (plan: Plan, values: ReadonlyArray<unknown>): Plan =>
  seal(plan, ...plan.table.keys.map(({ field }, at) => equals(field, values[at])))

export const isEmpty = (condition: Condition): boolean =>
  condition._tag === "group" && condition.filters.every((filter) => isEmpty(filter.condition))
