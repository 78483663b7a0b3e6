import { expect, it } from "@effect/vitest"
import { BigDecimal, DateTime, Effect, Layer, Option, pipe, Schema } from "effect"
import { Table } from "keelson/migrations"
import { Collection, Model, Repo } from "keelson/repo"
import { sqlite } from "../support/databases.js"

const post = (id: number, author: string, views: number | null, price: string) =>
  Object.freeze({ id, author, views, price: BigDecimal.unsafeFromString(price), at: new Date(1000 - id) })

const posts = Object.freeze([
  post(1, "ada", 10, "9.50"),
  post(2, "bob", null, "10"),
  post(3, "ada", 9, "9.5"),
  post(4, "cy", 10, "100")
])
const ids = (rows: ReadonlyArray<{ id: number }> = []) => rows.map((row) => row.id)

it("pipes from rows to values", () => {
  const authors = pipe(
    posts,
    Collection.filter((row) => row.id > 1),
    Collection.sortByDesc("views"),
    Collection.take(2),
    Collection.pluck("author"),
    Collection.map((author) => author.toUpperCase())
  )
  expect(authors).toEqual(["CY", "ADA"])
  expect([Collection.first(authors), Collection.last(authors)]).toEqual([Option.some("CY"), Option.some("ADA")])
  expect([Collection.first([]), Collection.last([])]).toEqual([Option.none(), Option.none()])
  expect(Collection.count(authors)).toBe(2)
})

it("where treats null as a query does", () => {
  expect(ids(Collection.where(posts, "views", 10))).toEqual([1, 4])
  expect(ids(pipe(posts, Collection.where("views", "!=", 10)))).toEqual([3])
  expect(ids(Collection.where(posts, "views", "<", 10))).toEqual([3])
  expect(ids(Collection.where(posts, "views", "<=", 10))).toEqual([1, 3, 4])
  expect(ids(Collection.where(posts, "views", ">", 9))).toEqual([1, 4])
  expect(ids(Collection.where(posts, "views", ">=", 9))).toEqual([1, 3, 4])
  expect(ids(pipe(posts, Collection.where("views", null)))).toEqual([2])
  expect(ids(Collection.where(posts, "views", "!=", null))).toEqual([1, 3, 4])
  expect(ids(Collection.where(posts, "author", ">"))).toEqual([])
})

it("where refuses undefined and an unknown operator", () => {
  expect(() => Collection.where(posts, "views", undefined as never)).toThrow("Cannot compare views with undefined")
  expect(() => Collection.where(posts, "views", ">", undefined as never)).toThrow("undefined")
  expect(() => Collection.where(posts, "views", "like" as never, 1)).toThrow('Unknown operator "like"')
})

it("compares times, decimals and bigints by value", () => {
  expect(ids(Collection.where(posts, "at", new Date(998)))).toEqual([2])
  expect(ids(Collection.where(posts, "price", BigDecimal.unsafeFromString("9.500")))).toEqual([1, 3])
  expect(ids(Collection.sortByDesc(posts, "price"))).toEqual([4, 2, 1, 3])
  expect(ids(Collection.sortBy(posts, "at"))).toEqual([4, 3, 2, 1])
  expect(ids(Collection.sortBy(posts, (row) => DateTime.unsafeMake(row.at)))).toEqual([4, 3, 2, 1])
  expect(ids(Collection.sortBy(posts, (row) => 2n ** 62n - BigInt(row.id)))).toEqual([4, 3, 2, 1])
})

it("sorts stably, with nulls lowest", () => {
  expect(ids(Collection.sortBy(posts, "views"))).toEqual([2, 3, 1, 4])
  expect(ids(Collection.sortByDesc(posts, "views"))).toEqual([1, 4, 3, 2])
  expect(ids(Collection.sortBy(posts, "author"))).toEqual([1, 3, 2, 4])
})

it("sums without nulls", () => {
  expect(Collection.sum(posts, "views")).toBe(29)
  expect(Collection.sum(posts, (row) => row.id * 2)).toBe(20)
  expect(Collection.sum(posts.slice(0, 0), "views")).toBe(0)
})

it("groups under any text", () => {
  const groups = Collection.groupBy([...posts, post(5, "__proto__", 1, "1")], "author")
  expect(Object.entries(groups).map(([key, rows]) => [key, ids(rows)])).toEqual([
    ["ada", [1, 3]],
    ["bob", [2]],
    ["cy", [4]],
    ["__proto__", [5]]
  ])
  expect(groups.constructor).toBeUndefined()
  expect(ids(Collection.groupBy(posts, "views").null)).toEqual([2])
})

it.effect("reads the hidden fields of rows, and keeps them out of JSON", () =>
  Effect.gen(function* () {
    const fields = { secret: Schema.String, score: Schema.BigInt }
    const User = Model.make("User", fields, { hidden: ["secret"], timestamps: false })
    yield* Table.create("users", (t) => [t.id(), t.string("secret"), t.bigInteger("score")])
    const users = [yield* Repo.create(User, { secret: "hush", score: 2n ** 60n })]
    expect(Collection.pluck(users, "secret")).toEqual(["hush"])
    expect(pipe(users, Collection.toJson)).toBe('[{"id":1,"score":"1152921504606846976"}]')
    expect(pipe([1], Collection.toJson({ pretty: true }))).toBe("[\n  1\n]")
  }).pipe(Effect.provide(Layer.provideMerge(Repo.layer, sqlite.layer)))
)
