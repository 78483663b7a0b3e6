// Random queries of posts, each paired with what it means for rows in memory.
import { FastCheck as fc } from "effect"
import type { Model } from "keelson/repo"
import { author, comments, type Post } from "./blog.js"

export type Row = Model.Row<typeof Post> & { readonly bodies: ReadonlyArray<string> }
type Value = string | number | Date | null

/** A call of a query's method. The queries are untyped here, because their columns are random. */
interface Filter {
  readonly apply: (query: any) => any
  readonly test: (row: Row) => boolean
  readonly text: string
}

const times = ["2022-12-31T23:59:59.999Z", "2023-01-01T00:00:00Z", "2023-01-01T12:00:00Z", "2023-06-15T08:00:00Z"]

export const values = {
  userId: fc.constantFrom(null, 1, 2, 3),
  title: fc.constantFrom("", "a", "A", "ab", "b%", "Ba", "10", "9"),
  views: fc.integer({ min: -2, max: 4 }),
  rating: fc.constantFrom(null, -0.5, 1, 2.25),
  createdAt: fc.constantFrom(...times.map((time) => new Date(time)))
}
type Column = keyof typeof values
const column = fc.constantFrom(...(Object.keys(values) as Array<Column>))

/** NULL is the least value. */
const compare = (a: Value, b: Value) => (a === null || b === null ? +(b === null) - +(a === null) : +(a > b) - +(a < b))

const operators: Record<string, (order: number) => boolean> = {
  "=": (order) => order === 0,
  "!=": (order) => order !== 0,
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  ">": (order) => order > 0,
  ">=": (order) => order >= 0
}
const operator = fc.constantFrom(...Object.keys(operators))

const holds = (a: Value, operator: string, b: Value) =>
  (a !== null || b === null) && operators[operator]!(compare(a, b))

const call = (method: string, args: Array<unknown>, test: Filter["test"]): Filter => ({
  apply: (query) => query[method](...args),
  test,
  text: `.${method}(${JSON.stringify(args).slice(1, -1)})`
})

const onColumn = column.chain((name) => {
  const value: fc.Arbitrary<Value> = values[name]
  const present = value.filter((given) => given !== null)
  const list = fc.array(value, { maxLength: 3 })
  return fc.oneof(
    value.map((given) => call("where", [{ [name]: given }], (row) => holds(row[name], "=", given))),
    fc.tuple(operator, present).map((args) => call("where", [name, ...args], (row) => holds(row[name], ...args))),
    list.map((all) => call("whereIn", [name, all], (row) => all.some((one) => holds(row[name], "=", one)))),
    list.map((all) => call("whereNotIn", [name, all], (row) => all.every((one) => holds(row[name], "!=", one)))),
    fc.constant(call("whereNotNull", [name], (row) => row[name] !== null)),
    fc
      .tuple(present, present)
      .map(([low, high]) =>
        call("whereBetween", [name, [low, high]], (row) => holds(row[name], ">=", low) && holds(row[name], "<=", high))
      )
  )
})

const like = fc.tuple(fc.stringMatching(/^[aAb%_]{0,3}$/), fc.boolean()).map(([pattern, caseSensitive]) => {
  const expression = new RegExp(`^${pattern.replaceAll("%", ".*").replaceAll("_", ".")}$`, caseSensitive ? "" : "i")
  return call("whereLike", ["title", pattern, { caseSensitive }], (row) => expression.test(row.title))
})

const parts: Record<string, (time: Date) => Value> = {
  whereYear: (time) => time.getUTCFullYear(),
  whereMonth: (time) => time.getUTCMonth() + 1,
  whereDate: (time) => time.toISOString().slice(0, 10)
}
const datePart = fc
  .tuple(fc.constantFrom(...Object.entries(parts)), operator, values.createdAt)
  .map(([[method, part], by, time]) =>
    call(method, ["createdAt", by, part(time)], (row) => holds(part(row.createdAt), by, part(time)))
  )

const related = fc.oneof(
  fc.constantFrom("a", "b").map(
    (body): Filter => ({
      apply: (query) => query.whereHas(comments.where("body", body)),
      test: (row) => row.bodies.includes(body),
      text: `.whereHas(comments.where("body", "${body}"))`
    })
  ),
  fc.constant<Filter>({
    apply: (query) => query.whereDoesntHave(author),
    test: (row) => row.userId === null,
    text: ".whereDoesntHave(author)"
  })
)

/** Filters in a row, where AND binds more tightly than OR. */
const chain = (links: ReadonlyArray<readonly [boolean, Filter]>): Filter => ({
  apply: (query) => links.reduce((built, [or, { apply }]) => (or ? built.orWhere(apply) : apply(built)), query),
  test: (row) =>
    links
      .reduce<Array<boolean>>(
        ([last = true, ...done], [or, { test }], at) =>
          or && at > 0 ? [test(row), last, ...done] : [last && test(row), ...done],
        [true]
      )
      .includes(true),
  text: links.map(([or, { text }]) => (or ? `.orWhere((q) => q${text})` : text)).join("")
})

const filters = (depth: number, minLength: number): fc.Arbitrary<Filter> => {
  const simple = fc.oneof(onColumn, onColumn, onColumn, like, datePart, related)
  const grouped = (inner: Filter): Filter => ({
    apply: (query) => query.where(inner.apply),
    test: inner.test,
    text: `.where((q) => q${inner.text})`
  })
  const one = depth === 0 ? simple : fc.oneof(simple, simple, filters(depth - 1, 1).map(grouped))
  return fc.array(fc.tuple(fc.boolean(), one), { minLength, maxLength: 3 }).map(chain)
}

export const queries = fc
  .record({
    filter: filters(2, 0),
    trash: fc.constantFrom(undefined, undefined, "withTrashed", "onlyTrashed"),
    orders: fc.array(fc.tuple(column, fc.constantFrom("asc", "desc")), { maxLength: 2 }),
    limit: fc.option(fc.nat(12), { freq: 2 }),
    offset: fc.option(fc.nat(3), { freq: 2 })
  })
  .map(({ filter, trash, orders, limit, offset }) => {
    const sorts = [...orders, ["id", orders.at(-1)?.[1]] as const]
    const order = (a: Row, b: Row) =>
      sorts.reduce((found, [name, way]) => found || compare(a[name], b[name]) * (way === "desc" ? -1 : 1), 0)
    const inScope = (row: Row) => trash === "withTrashed" || (row.deletedAt !== null) === (trash === "onlyTrashed")
    const matching = (rows: ReadonlyArray<Row>) => rows.filter((row) => inScope(row) && filter.test(row)).sort(order)
    return {
      text: `${filter.text} ${JSON.stringify({ trash, orders, limit, offset })}`,
      apply: <Q>(start: Q): Q => {
        let query = filter.apply(trash === undefined ? start : (start as any)[trash]())
        for (const [name, way] of orders) query = query.orderBy(name, way)
        if (limit !== null) query = query.limit(limit)
        return offset === null ? query : query.offset(offset)
      },
      /** The rows without the limit and the offset. */
      matching,
      run: (rows: ReadonlyArray<Row>) =>
        matching(rows)
          .slice(offset ?? 0)
          .slice(0, limit ?? undefined)
    }
  })
