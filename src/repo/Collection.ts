import { Array, BigDecimal, DateTime, Equal, Function, type Option, Order } from "effect"
import * as Rows from "./model/rows.js"
import type { Operator } from "./Query.js"

export const filter: typeof Array.filter = Array.filter
export const map: typeof Array.map = Array.map
export const take: typeof Array.take = Array.take
export const first: <A>(self: ReadonlyArray<A>) => Option.Option<A> = Array.head
export const last: <A>(self: ReadonlyArray<A>) => Option.Option<A> = Array.last
export const count: <A>(self: ReadonlyArray<A>) => number = Array.length

/** A value that has an order. */
export type Comparable = string | number | bigint | boolean | Date | DateTime.DateTime | BigDecimal.BigDecimal

/** The fields of `A` that hold a `V` or nothing. */
type FieldOf<A, V> = { [K in keyof A]-?: A[K] extends V | null | undefined ? K : never }[keyof A]

/** A field, or a function of the item. */
export type Selector<A, V> = FieldOf<A, V> | ((item: A) => V | null | undefined)

type Selected<A, S> = S extends keyof A ? A[S] : S extends (item: never) => infer V ? V : never

type Item = Readonly<Record<PropertyKey, unknown>>
type AnySelector = PropertyKey | ((item: Item) => unknown)

const select = (selector: AnySelector): ((item: Item) => unknown) =>
  typeof selector === "function" ? selector : (item) => item[selector]

const isAbsent = (value: unknown): value is null | undefined => value === null || value === undefined

const takesItemsFirst = (args: IArguments): boolean => Array.isArray(args[0])

const plain = (value: unknown): unknown =>
  value instanceof Date ? value.getTime() : DateTime.isDateTime(value) ? value.epochMillis : value

/** The signatures let only two values of one `Comparable` type come here, and `<` orders all but decimals. */
const compare: Order.Order<unknown> = Order.make((a, b) =>
  BigDecimal.isBigDecimal(a) && BigDecimal.isBigDecimal(b)
    ? BigDecimal.Order(a, b)
    : Order.number(plain(a) as number, plain(b) as number)
)

/** One field of each item. */
export const pluck: {
  <A, K extends keyof A>(field: K): (self: ReadonlyArray<A>) => Array<A[K]>
  <A, K extends keyof A>(self: ReadonlyArray<A>, field: K): Array<A[K]>
} = Function.dual(2, <A, K extends keyof A>(self: ReadonlyArray<A>, field: K) => self.map((item) => item[field]))

const ordered =
  (holds: (order: number) => boolean) =>
  (a: unknown, b: unknown): boolean =>
    !isAbsent(a) && !isAbsent(b) && holds(compare(a, b))

const equals = (a: unknown, b: unknown): boolean => Equal.equals(plain(a) ?? null, plain(b))

const operators = new Map<unknown, (a: unknown, b: unknown) => boolean>([
  ["=", equals],
  ["!=", (a, b) => !isAbsent(a) && !equals(a, b)],
  ["<", ordered((order) => order < 0)],
  ["<=", ordered((order) => order <= 0)],
  [">", ordered((order) => order > 0)],
  [">=", ordered((order) => order >= 0)]
])

type Operand<V> = Exclude<V, undefined>

/**
 * The items whose field equals a value, or compares so with it. As in a query, a null field passes only `= null`,
 * and an `undefined` value is a mistake, which throws.
 */
export const where: {
  <A, K extends FieldOf<A, Comparable>>(field: K, value: Operand<A[K]>): (self: ReadonlyArray<A>) => Array<A>
  <A, K extends FieldOf<A, Comparable>>(
    field: K,
    operator: Operator,
    value: Operand<A[K]>
  ): (self: ReadonlyArray<A>) => Array<A>
  <A, K extends FieldOf<A, Comparable>>(self: ReadonlyArray<A>, field: K, value: Operand<A[K]>): Array<A>
  <A, K extends FieldOf<A, Comparable>>(
    self: ReadonlyArray<A>,
    field: K,
    operator: Operator,
    value: Operand<A[K]>
  ): Array<A>
} = Function.dual(takesItemsFirst, (self: ReadonlyArray<Item>, field: PropertyKey, ...rest: ReadonlyArray<unknown>) => {
  const [operator, value] = rest.length > 1 ? rest : ["=", rest[0]]
  const passes = operators.get(operator)
  if (passes === undefined) {
    throw new TypeError(`Unknown operator ${JSON.stringify(operator)}. Use ${[...operators.keys()].join(", ")}.`)
  }
  if (value === undefined) throw new TypeError(`Cannot compare ${String(field)} with undefined. Use null for no value.`)
  return self.filter((item) => passes(item[field], value))
})

interface Sort {
  <A>(by: NoInfer<Selector<A, Comparable>>): (self: ReadonlyArray<A>) => Array<A>
  <A>(self: ReadonlyArray<A>, by: NoInfer<Selector<A, Comparable>>): Array<A>
}

const sorting = (order: Order.Order<unknown>): Sort =>
  Function.dual(2, (self: ReadonlyArray<Item>, by: AnySelector) => Array.sortWith(self, select(by), order))

const absentFirst = Order.make<unknown>((a, b) =>
  isAbsent(a) || isAbsent(b) ? Order.boolean(isAbsent(b), isAbsent(a)) : compare(a, b)
)

/** Ascending, with nulls first as in a query. Equal items keep their order. Text is ordered by code unit, not by locale. */
export const sortBy: Sort = sorting(absentFirst)

/** Descending, with nulls last. Equal items keep their order. */
export const sortByDesc: Sort = sorting(Order.reverse(absentFirst))

/** Adds numbers, and skips nulls. Add exact values with `BigInt.sumAll` or `BigDecimal.sumAll`. */
export const sum: {
  <A>(by: NoInfer<Selector<A, number>>): (self: ReadonlyArray<A>) => number
  <A>(self: ReadonlyArray<A>, by: NoInfer<Selector<A, number>>): number
} = Function.dual(2, (self: ReadonlyArray<Item>, by: AnySelector) =>
  self.map(select(by)).reduce((total: number, value) => total + Number(value ?? 0), 0)
)

type GroupKey = string | number | bigint | boolean

export type Groups<A, Key> = {
  readonly [K in `${Key & (GroupKey | null | undefined)}` | Extract<Key, number>]?: Array.NonEmptyArray<A>
}

/** The items under the text of their key. The result has no prototype, so any text is safe as a key. */
export const groupBy: {
  <A, const S extends Selector<A, GroupKey>>(by: S): (self: ReadonlyArray<A>) => Groups<A, Selected<A, S>>
  <A, const S extends Selector<A, GroupKey>>(self: ReadonlyArray<A>, by: S): Groups<A, Selected<A, S>>
} = Function.dual(2, (self: ReadonlyArray<Item>, by: AnySelector) => {
  const keyOf = select(by)
  // Array.groupBy would lose the key "__proto__".
  const groups: Record<string, Array<Item>> = Object.create(null)
  for (const item of self) {
    const key = String(keyOf(item))
    groups[key] ??= []
    groups[key].push(item)
  }
  return groups
})

/** The same text as `Repo.toJson`: without hidden fields, and with bigints and decimals as strings. */
export const toJson: {
  (options?: { readonly pretty?: boolean | undefined }): (self: ReadonlyArray<unknown>) => string
  (self: ReadonlyArray<unknown>, options?: { readonly pretty?: boolean | undefined }): string
} = Function.dual(takesItemsFirst, Rows.toJson)
