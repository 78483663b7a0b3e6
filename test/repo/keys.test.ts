import { expect, it } from "@effect/vitest"
import { BigDecimal, Effect, Option, Schema } from "effect"
import { Model, Relation, Repo } from "keelson/repo"
import { raw, refusal, unchecked, withRepo } from "./harness.js"

const fields = { shop: Schema.Int, sku: Schema.String, qty: Schema.Int }
const Stock = Model.make("Stock", fields, { timestamps: false, primaryKey: ["shop", "sku"] })
const Line = Model.make("Line", { shop: Schema.Int, sku: Schema.NullOr(Schema.String) }, { timestamps: false })
const Log = Model.make("Log", { text: Schema.String, cost: Schema.BigDecimal }, { timestamps: false, primaryKey: [] })

const tables = raw(
  "CREATE TABLE stocks (shop integer, sku text, qty integer, deleted_at timestamp, PRIMARY KEY (shop, sku))",
  "INSERT INTO stocks (shop, sku, qty) VALUES (2, 'a', 3), (1, 'b', 2), (1, 'a', 1), (2, 'b', 4)",
  "CREATE TABLE lines (id integer PRIMARY KEY, shop integer, sku text)",
  "INSERT INTO lines VALUES (1, 1, 'a'), (2, 2, 'b'), (3, 1, 'a'), (4, 1, NULL)",
  "CREATE TABLE logs (text text, cost numeric)"
)
const quantities = Repo.pluck(Stock, "qty")

it("a key is checked when its model is made", () => {
  const make = (primaryKey: unknown) => () =>
    Model.make("A", { a: Schema.Int, b: Schema.NullOr(Schema.Int) }, unchecked({ primaryKey }))
  expect(make(["a", "c"])).toThrow('A has no field "c", which the option "primaryKey" needs')
  expect(make(["a", "b"])).toThrow("A.b is part of the primary key, so it cannot be nullable")
  expect(make(null)).toThrow("or [] for none")
  expect([Stock.primaryKey, Log.primaryKey, Line.primaryKey]).toEqual([["shop", "sku"], [], "id"])
  expect(() => Relation.hasMany(Log, Line)).toThrow(
    'Log has no primary key, so its relation needs the option "localKey"'
  )
  expect(() => Relation.hasMany(Stock, Line, { foreignKey: "shop" })).toThrow("as many fields of Line")
  expect(() => Relation.belongsToMany(Stock, Line)).toThrow("only one field of Stock")
})

withRepo("keys", tables, (test) => {
  test("a key of several fields finds, changes and deletes one row", function* () {
    const key = { shop: 1, sku: "b" }
    const row = yield* Repo.findOrFail(Stock, key)
    expect([row.qty, Repo.key(Stock, row), Repo.key(Stock, { shop: 1 })]).toEqual([2, Option.some(key), Option.none()])
    expect(yield* refusal(Repo.findOrFail(Stock, { shop: 3, sku: "b" }))).toContain("with the key 3, b.")
    expect(yield* refusal(Repo.find(Stock, unchecked(1)))).toContain("Give it as { shop, sku }")
    expect(yield* refusal(Repo.delete(Stock, unchecked({ shop: 1 })))).toContain("Stock.sku is undefined")
    expect(yield* refusal(Repo.create(Stock, unchecked({ sku: "c", qty: 1 })))).toContain("Stock.shop: it is missing")
    yield* Repo.save(Stock, Repo.fill(Stock, row, { qty: 20 }))
    yield* Repo.upsert(Stock, [{ shop: 2, sku: "a", qty: 30 }], { uniqueBy: ["shop", "sku"] })
    yield* Repo.increment(Stock.query.latest().limit(1), "qty")
    yield* Repo.delete(Stock, { shop: 1, sku: "a" })
    expect(yield* quantities).toEqual([20, 30, 5])
  })

  test("it orders and pages the rows, and ties relations", function* () {
    const first = yield* Repo.cursorPaginate(Stock, { perPage: 3 })
    expect((yield* Repo.cursorPaginate(Stock, { cursor: first.nextCursor })).data).toEqual([
      { shop: 2, sku: "b", qty: 4 }
    ])
    const [lines, stock] = [Relation.hasMany(Stock, Line).select("id"), Relation.belongsTo(Line, Stock)]
    const stocks = yield* Repo.all(
      Stock.query.with({ lines, last: lines.latest().limit(1) }).withCount({ size: lines })
    )
    expect(stocks.map((row) => [row.lines.length, row.size, row.last[0]?.id])).toEqual([
      [2, 2, 3],
      [0, 0, undefined],
      [0, 0, undefined],
      [1, 1, 2]
    ])
    expect((yield* Repo.all(Line.query.with({ stock }))).map((line) => line.stock?.qty)).toEqual([1, 4, 1, undefined])
    expect(yield* Repo.pluck(stock.of({ shop: 2, sku: "b" }), "qty")).toEqual([4])
    expect(yield* refusal(Repo.all(Stock.query.groupBy("shop")))).toContain("sku has no single value")
  })

  test("a write to one row is refused where its key names several", function* () {
    const Loose = Model.make("Stock", fields, { timestamps: false, primaryKey: "shop", softDeletes: true })
    const row = yield* Repo.findOrFail(Loose, 1)
    const refused = (write: Effect.Effect<unknown, Repo.RepoError | Repo.RowNotFound, Repo.Repo>) =>
      Effect.map(refusal(write), (message) =>
        expect(message).toMatch(/^InvalidQuery - 2 rows of stocks have the same shop/)
      )
    yield* Effect.forEach(
      [
        Repo.update(Loose, row, { qty: 9 }),
        Repo.update(Loose, 1, {}),
        Repo.delete(Loose, row),
        Repo.forceDelete(Loose, 1)
      ],
      refused
    )
    expect(yield* Repo.deleteAll(Loose.query.where("shop", 1))).toBe(2)
    yield* refused(Repo.restore(Loose, 1))
    expect([yield* quantities, yield* Repo.count(Loose)]).toEqual([[1, 2, 3, 4], 2])
  })

  test("a table with no key takes queries and bulk writes, and refuses what names one row", function* () {
    const cost = BigDecimal.unsafeFromString("0.1")
    const [row] = yield* Repo.createMany(
      Log,
      ["b", "a", "a", "c"].map((text) => ({ text, cost }))
    )
    expect(Object.keys(row ?? {})).toEqual(["text", "cost"])
    expect((yield* Repo.paginate(Log.query.select("text"), { page: 2, perPage: 2 })).data).toEqual([
      { text: "b" },
      { text: "c" }
    ])
    expect(yield* Repo.deleteAll(Log.query.where("text", "a").limit(1))).toBe(1)
    expect(yield* Repo.increment(Log.query.where("text", "<", "c"), "cost", cost)).toBe(2)
    expect(Repo.toObject(yield* Repo.pluck(Log.query.orderBy("text"), "cost"))).toEqual(["0.2", "0.2", "0.1"])
    for (const call of [
      Repo.find(Log, unchecked(1)),
      Repo.delete(Log, unchecked(row)),
      Repo.update(Log, unchecked(row), { text: "" })
    ]) {
      expect(yield* refusal(call)).toContain("Log has no primary key")
    }
    expect(yield* refusal(Repo.cursorPaginate(Log))).toContain("needs a primary key")
  })
})
