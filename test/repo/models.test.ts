import { SqlClient } from "@effect/sql/SqlClient"
import { expect, it } from "@effect/vitest"
import { Effect, Option, Schema } from "effect"
import { Table } from "keelson/migrations"
import { Model, Relation, Repo } from "keelson/repo"
import { Post, Tag, User } from "./blog.js"
import { refusal, unchecked, withRepo } from "./harness.js"

it("derives table names", () => {
  const names = ["BlogPost", "Category", "Person", "HTMLPage", "Status", "Sheep", "SalesPerson", "Address"]
  expect(names.map((name) => Model.make(name, {}).table).join(" ")).toBe(
    "blog_posts categories people html_pages statuses sheep sales_people addresses"
  )
})

it("describes itself, and cannot be changed", () => {
  expect([User.name, User.table, User.primaryKey, User.fillable]).toEqual([
    "User",
    "users",
    "id",
    ["name", "managerId"]
  ])
  expect(Tag.fillable).toEqual(["name", "note"])
  expect(User.unguarded.unguarded.fillable).toContain("password")
  expect(() => Object.assign(User, { table: "other" })).toThrow(TypeError)
  expect(() => Object.assign(User.fillable, ["admin"])).toThrow(TypeError)
})

it.each([
  [{ hiden: ["a"] }, 'Unknown option "hiden" of the model A'],
  [{ hidden: ["b"] }, 'A has no field "b", which the option "hidden" needs'],
  [{ hidden: "a" }, 'The option "hidden" of the model A must be a list'],
  [{ fillable: ["b"] }, 'the option "fillable"'],
  [{ defaults: { b: 1 } }, 'the option "defaults"'],
  [{ columns: { b: "c" } }, 'the option "columns"'],
  [{ columns: { a: "id" } }, 'A.id and a share the column "id"'],
  [{ primaryKey: "a" }, "A.a is the primary key, so it must be an integer or text"]
])("refuses the options %j", (options, message) => {
  expect(() => Model.make("A", { a: Schema.Boolean }, unchecked(options))).toThrow(message)
})

it("refuses a field that can be undefined", () => {
  for (const a of [Schema.optional(Schema.String), Schema.UndefinedOr(Schema.String), "string"]) {
    expect(() => Model.make("A", { a: unchecked(a) })).toThrow("A.a must be a Schema that is never undefined")
  }
})

it("refuses a relation whose keys do not exist", () => {
  expect(() => Relation.hasMany(User, Tag)).toThrow('Tag has no field "userId", which the option "foreignKey" needs')
  expect(() => Relation.belongsToMany(User, User)).toThrow("Give foreignPivotKey or relatedPivotKey")
  expect(() => Relation.hasMany(User, Post, unchecked({ foriegnKey: "a" }))).toThrow('Unknown option "foriegnKey"')
  expect(() => Relation.hasMany(User, unchecked(undefined))).toThrow("circular import")
})

withRepo("keys and names", Effect.void, (test) => {
  test("maps an existing table with other names", function* () {
    const sql = yield* SqlClient
    yield* sql`CREATE TABLE "tbl Customer" ("CustNo" INT PRIMARY KEY, "Full""Name" TEXT, "order" INT, "Born" TIMESTAMP)`
    yield* sql`INSERT INTO "tbl Customer" VALUES (7, 'Ada', 2, '2020-01-02 03:04:05')`
    const Customer = Model.make(
      "Customer",
      { number: Schema.Int, name: Schema.String, order: Schema.Int, born: Schema.Date },
      {
        table: "tbl Customer",
        primaryKey: "number",
        columns: { number: "CustNo", name: 'Full"Name', born: "Born" },
        timestamps: false
      }
    )
    const born = new Date("2020-01-02T03:04:05Z")
    expect(yield* Repo.findOrFail(Customer, 7)).toEqual({ number: 7, name: "Ada", order: 2, born })
    yield* Repo.create(Customer, { number: 8, name: "Bob", order: 1, born })
    yield* Repo.update(Customer, 7, { name: "Ada L" })
    expect(yield* Repo.pluck(Customer.query.where("born", born).orderBy("order"), "name")).toEqual(["Bob", "Ada L"])
    expect(yield* Repo.pluck(Customer.query.latest(), "number")).toEqual([8, 7])
    expect(yield* Repo.delete(Customer, 8)).toBe(true)
  })

  test("a UUID key is made when it is not given, and a malformed one finds nothing", function* () {
    yield* Table.create("tokens", (t) => [t.uuid("id").primary()])
    const Token = Model.make("Token", { id: Schema.UUID }, { timestamps: false })
    const made = yield* Repo.create(Token, {})
    expect(made.id).toMatch(/^[\da-f-]{36}$/)
    expect(yield* Repo.findOrFail(Token, made.id.toUpperCase())).toEqual(made)
    expect(yield* Repo.find(Token, "nope")).toEqual(Option.none())
    expect(yield* Repo.all(Token.query.whereIn("id", ["nope", made.id]))).toEqual([made])
    expect(yield* Repo.max(Token, "id")).toEqual(Option.some(made.id))
    expect(yield* refusal(Repo.create(Token, { id: "nope" }))).toMatch(/^InvalidValue 422 Cannot write Token.id/)
  })

  test("a text key must be given, and keeps its leading zeros", function* () {
    yield* Table.create("codes", (t) => [t.string("code").primary()])
    const Code = Model.make("Code", { code: Schema.String }, { primaryKey: "code", timestamps: false })
    yield* Repo.createMany(Code, [{ code: "007" }, { code: "7" }, { code: "" }])
    expect(yield* Repo.findOrFail(Code, "007")).toEqual({ code: "007" })
    expect(yield* Repo.findOrFail(Code, "")).toEqual({ code: "" })
    expect(yield* refusal(Repo.create(Code, {}))).toBe("InvalidValue 422 Cannot write Code.code: it is missing.")
    expect(yield* Repo.update(Code, "7", { code: "8" })).toEqual({ code: "8" })
  })

  test("a row can consist of its generated key alone", function* () {
    yield* Table.create("tickets", (t) => [t.id("number")])
    const Ticket = Model.make("Ticket", {}, { primaryKey: "number", timestamps: false })
    expect(yield* Repo.createMany(Ticket, [{}, {}])).toEqual([{ number: 1 }, { number: 2 }])
  })

  test("a default that is a function is called for each row", function* () {
    yield* Table.create("seats", (t) => [t.id(), t.integer("place")])
    let place = 0
    const Seat = Model.make("Seat", { place: Schema.Int }, { defaults: { place: () => ++place }, timestamps: false })
    expect((yield* Repo.createMany(Seat, [{}, { place: 9 }, {}])).map((seat) => seat.place)).toEqual([1, 9, 2])
  })

  test("a missing column is an error, and never read as its own name", function* () {
    yield* Table.create("things", (t) => [t.id()])
    const Thing = Model.make("Thing", { colour: Schema.NullOr(Schema.String) }, { timestamps: false })
    expect(yield* refusal(Repo.all(Thing))).toMatch(/^SqlError .*colour/)
    expect(yield* refusal(Repo.create(Thing, {}))).toMatch(/^SqlError .*colour/)
  })
})
