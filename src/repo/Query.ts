import type { Fragment } from "@effect/sql/Statement"
import type { BigDecimal, DateTime, Option, Pipeable, Schema, Types } from "effect"
import { planIn } from "./query/builder.js"
import { rowSchemaOf } from "./query/rowSchema.js"

declare const TypeId: unique symbol

/** What the compiler knows about a model. */
export interface Definition {
  readonly name: string
  readonly row: object
  readonly key: string
  readonly fillable: string
  /** The fields that a new row can do without. */
  readonly optional: string
  readonly hidden: string
}

/** What the compiler knows about a relation. */
export interface Link<Owner = string, OwnerRow = unknown, Yields = "many" | "optional" | "required", Pivot = unknown> {
  readonly owner: Owner
  /** The part of an owner's row that the relation needs. */
  readonly ownerRow: OwnerRow
  readonly yields: Yields
  readonly pivot: Pivot
}

/**
 * A model, a query or a relation, by its types alone: the model `D`, the columns `C` that can be named, the rows `A`
 * that it gives, and for a relation its link `L`. Taking this, and not a whole `Query`, keeps type checking quick.
 */
export interface Source<D = Definition, C = unknown, A = unknown, L = undefined> {
  readonly [TypeId]: { readonly model: D; readonly columns: C; readonly row: A; readonly link: L }
}

/** The type of a query's rows. */
export type Row<S extends Source<unknown, unknown, unknown, unknown>> = S[typeof TypeId]["row"]

export type Operator = "=" | "!=" | "<" | "<=" | ">" | ">="
export type Direction = "asc" | "desc"

type Name<C> = keyof C & string
type Present<A> = A extends Option.Option<infer Value> ? Value : NonNullable<A>
type NameOf<C, Type> = { [K in Name<C>]: Present<C[K]> extends Type ? K : never }[Name<C>]
type Time<C> = NameOf<C, Date | DateTime.Utc | string>

/** The columns that can be summed. */
export type Numeric<C> = NameOf<C, number | bigint | BigDecimal.BigDecimal>

/** The type of a sum of, or a step in, a column. */
export type Amount<A> = Present<A> extends number ? number : Present<A> extends bigint ? bigint : BigDecimal.BigDecimal

/** What `select` can give a name to. */
export type Selectable<C> =
  | Name<C>
  | { readonly count: Name<C> | "*" }
  | { readonly countDistinct: Name<C> }
  | { readonly sum: Numeric<C> }
  | { readonly avg: Numeric<C> }
  | { readonly min: Name<C> }
  | { readonly max: Name<C> }
  | { readonly raw: Fragment; readonly schema: Schema.Schema.AnyNoContext }

type ValueOf<C, S> = S extends keyof C
  ? C[S]
  : S extends { readonly count: string } | { readonly countDistinct: string }
    ? number
    : S extends { readonly sum: infer K extends keyof C }
      ? Amount<C[K]>
      : S extends { readonly min: infer K extends keyof C } | { readonly max: infer K extends keyof C }
        ? C[K] | null
        : S extends { readonly schema: { readonly Type: infer Type } }
          ? Type
          : number | null

type Picked<C, Item> = Item extends keyof C ? Pick<C, Item> : { readonly [K in keyof Item]: ValueOf<C, Item[K]> }
type Selection<C, Item> = Types.Simplify<Types.UnionToIntersection<Picked<C, Item>>>
type Joined<As extends string, R, Missing> = { readonly [K in Name<R> as `${As}.${K}`]: R[K] | Missing }
type Extended<A, More> = Types.Simplify<Omit<A, keyof More> & More>
type RelationOf<D extends Definition> = Source<unknown, unknown, unknown, Link<D["name"]>>
type Relations<D extends Definition> = Readonly<Record<string, RelationOf<D>>>
type Each<R, Value> = { readonly [K in keyof R]: Value }
type Loaded<R> = {
  readonly [K in keyof R]: R[K] extends Source<unknown, unknown, infer A, { readonly yields: infer Yields }>
    ? Yields extends "many"
      ? ReadonlyArray<A>
      : Yields extends "required"
        ? A
        : A | null
    : never
}

type Join<D extends Definition, C, A, L, Missing> = <J extends Definition, const As extends string = J["name"]>(
  model: Source<J> & { readonly table: string },
  column: Name<C>,
  joinedColumn: Name<J["row"]>,
  options?: { readonly as?: As; readonly withTrashed?: boolean }
) => Query<D, C & Joined<As, J["row"], Missing>, A, L>

/** The methods that narrow a query. `undefined` as a value fails the query, and never matches all rows. */
export interface Filters<D extends Definition, C> {
  /** A group in parentheses, or several columns that must all be equal. */
  where(filter: ((group: Filters<D, C>) => Filters<D, C>) | Partial<C>): this
  /** `null` means IS NULL. */
  where<K extends Name<C>>(column: K, value: C[K]): this
  where<K extends Name<C>>(column: K, operator: Operator, value: C[K]): this
  /** As in SQL, AND binds more tightly than OR. It cannot escape the soft-delete scope or a relation's. */
  orWhere(filter: ((group: Filters<D, C>) => Filters<D, C>) | Partial<C>): this
  orWhere<K extends Name<C>>(column: K, value: C[K]): this
  orWhere<K extends Name<C>>(column: K, operator: Operator, value: C[K]): this
  /** The list can have any length. An empty one matches nothing. */
  whereIn<K extends Name<C>>(column: K, values: Iterable<C[K]> & object): this
  whereNotIn<K extends Name<C>>(column: K, values: Iterable<C[K]> & object): this
  whereNull(column: Name<C>): this
  whereNotNull(column: Name<C>): this
  /** Both ends are included. */
  whereBetween<K extends Name<C>>(column: K, range: readonly [NonNullable<C[K]>, NonNullable<C[K]>]): this
  /** `%` is any text, `_` any character, and `\` escapes. By default case is ignored. */
  whereLike(column: NameOf<C, string>, pattern: string, options?: { readonly caseSensitive?: boolean }): this
  /** The list, which is JSON or a PostgreSQL array, has all of these values. */
  whereContains<K extends NameOf<C, ReadonlyArray<unknown>>>(column: K, values: Present<C[K]>): this
  /** In UTC, as are `whereMonth` and `whereDate`. */
  whereYear(column: Time<C>, ...year: [number] | [Operator, number]): this
  /** From 1 to 12. */
  whereMonth(column: Time<C>, ...month: [number] | [Operator, number]): this
  /** The day is written `YYYY-MM-DD`. */
  whereDate(column: Time<C>, ...day: [string] | [Operator, string]): this
  /** Keeps the rows that have a related row which passes the relation's filters. */
  whereHas(relation: RelationOf<D>): this
  whereDoesntHave(relation: RelationOf<D>): this
  whereRaw(fragment: Fragment): this
  readonly orWhereIn: this["whereIn"]
  readonly orWhereNotIn: this["whereNotIn"]
  readonly orWhereNull: this["whereNull"]
  readonly orWhereNotNull: this["whereNotNull"]
  readonly orWhereBetween: this["whereBetween"]
  readonly orWhereLike: this["whereLike"]
  readonly orWhereContains: this["whereContains"]
  readonly orWhereYear: this["whereYear"]
  readonly orWhereMonth: this["whereMonth"]
  readonly orWhereDate: this["whereDate"]
  readonly orWhereHas: this["whereHas"]
  readonly orWhereDoesntHave: this["whereDoesntHave"]
  readonly orWhereRaw: this["whereRaw"]
  /** Applies `refine` unless `value` is undefined, null or false. */
  when<V>(value: V, refine: (query: this, value: Exclude<V, undefined | null | false>) => this): this
}

/** An immutable description of rows. Each method gives a new query, and `Repo` runs it. */
export interface Query<D extends Definition, C = D["row"], A = D["row"], L = undefined>
  extends Source<D, C, A, L>,
    Filters<D, C>,
    Pipeable.Pipeable {
  withTrashed(): this
  onlyTrashed(): this

  /** Replaces what the rows hold, loaded relations and counts included. An object gives names to what it selects. */
  select<const Items extends ReadonlyArray<Name<C> | Readonly<Record<string, Selectable<C>>>>>(
    ...items: Items
  ): Query<D, Extended<C, Selection<C, Items[number]>>, Selection<C, Items[number]>, L>
  /** Leaves out the rows that repeat another in all that is selected. */
  distinct(): this
  /** The joined model's columns are then named `Model.field`, or `as.field`. Its trashed rows need `withTrashed`. */
  readonly join: Join<D, C, A, L, never>
  readonly leftJoin: Join<D, C, A, L, null>
  groupBy(...columns: ReadonlyArray<Name<C>>): this
  having<K extends Name<C>>(column: K, operator: Operator, value: C[K]): this

  /** NULL sorts before every value. The primary key breaks ties, and orders a query that has no order. */
  orderBy(column: Name<C>, direction?: Direction): this
  /** For a client's choice of order. An unknown or hidden column, or an unknown direction, fails the query with 400. */
  orderByInput(column: string, direction?: string): this
  orderByRaw(fragment: Fragment): this
  /** By `createdAt` unless a column is given, and by the primary key when there is no `createdAt`. */
  latest(column?: Name<C>): this
  oldest(column?: Name<C>): this
  /** In an eager load, this and `offset` apply to each parent. */
  limit(count: number): this
  offset(count: number): this
  /** In a transaction: makes other transactions wait to lock or change the model's rows that it reads. */
  lockForUpdate(): this

  /** Loads relations under the given names, with one statement each. */
  with<R extends Relations<D>>(relations: R): Query<D, C, Extended<A, Loaded<R>>, L>
  /** Adds the number of related rows under each name, which can then be filtered and ordered by. */
  withCount<R extends Relations<D>>(relations: R): Query<D, C & Each<R, number>, Extended<A, Each<R, number>>, L>
  /** Adds whether there is a related row under each name. */
  withExists<R extends Relations<D>>(relations: R): Query<D, C & Each<R, boolean>, Extended<A, Each<R, boolean>>, L>

  /** For a relation: the query for the rows related to one row. */
  of(row: L extends Link ? L["ownerRow"] : never): Query<D, C, A>
  /** For `hasOne` and `belongsTo`: loads as a row that is never null, and fails with `InvalidRow` if there is none. */
  required(
    this: Source<unknown, unknown, unknown, Link<string, unknown, "optional">>
  ): Query<D, C, A, L extends Link ? Link<L["owner"], L["ownerRow"], "required", L["pivot"]> : never>
}

/** Makes text match only itself in a `whereLike` pattern. */
export const escapeLike = (text: string): string => text.replace(/[\\%_]/g, "\\$&")

/**
 * A Schema of a query's rows, with their relations and counts, for a response or a cache. Hidden fields are left out,
 * although the type still lists those of related rows.
 */
export const schema = <D extends Definition, A>(
  query: Source<D, unknown, A, unknown>
): Schema.Schema<Types.Simplify<Omit<A, D["hidden"]>>, unknown> => rowSchemaOf(planIn(query))
