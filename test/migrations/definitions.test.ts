import { expect, it } from "@effect/vitest"
import { Table } from "keelson/migrations"
import { onEachDatabase } from "../support/databases.js"
import { failure, list, succeeds, testsOn } from "./support.js"

onEachDatabase("definitions", (backend) => {
  const test = testsOn(backend)

  test("binary holds any bytes, and converts to and from text as UTF-8", function* (sql) {
    const bytes = Buffer.from([0, 255, 39, 92])
    yield* Table.create("files", (t) => [t.binary("data").default(bytes), t.text("name")])
    yield* sql`INSERT INTO files (name) VALUES (${"é\\x41"})`
    expect(yield* list("SELECT data FROM files")).toEqual([bytes])
    yield* Table.alter("files", (t) => [t.binary("name").change()])
    expect(yield* list("SELECT name FROM files")).toEqual([Buffer.from("é\\x41")])
    yield* Table.alter("files", (t) => [t.text("name").change()])
    expect(yield* list("SELECT name FROM files")).toEqual(["é\\x41"])
  })

  test("an enum holds only its values, which change() replaces", function* (sql) {
    const odd = `it's \\ "odd" $1`
    const holds = (value: string | null) => succeeds(sql`INSERT INTO posts (state) VALUES (${value})`)
    yield* Table.create("posts", (t) => [t.enum("status", ["draft", odd]).default(odd)])
    yield* Table.alter("posts", (t) => [t.renameColumn("status", "state"), t.enum("status", ["a"]).nullable()])
    yield* sql`INSERT INTO posts DEFAULT VALUES`
    expect(yield* list("SELECT state FROM posts")).toEqual([odd])
    expect([yield* holds("draft"), yield* holds("Draft"), yield* holds(null)]).toEqual([true, false, false])

    expect(yield* succeeds(Table.alter("posts", (t) => [t.enum("state", ["draft"]).change()]))).toBe(false)
    yield* sql`DELETE FROM posts`
    yield* Table.alter("posts", (t) => [t.enum("state", ["live"]).change()])
    expect([yield* holds("draft"), yield* holds("live")]).toEqual([false, true])
    yield* Table.alter("posts", (t) => [t.text("state").change()])
    expect(yield* holds("anything")).toBe(true)
    expect(yield* succeeds(sql`UPDATE posts SET status = 'b'`)).toBe(false)
  })

  test("an array has a default, refuses what is no array, and converts to JSON", function* (sql) {
    const tags = ["a,b", `"'\\{}`, "NULL", ""]
    yield* Table.create("posts", (t) => [
      t.array("tags", "text").default(tags),
      t.array("flags", "boolean").default([true, false]),
      t.array("ranks", "integer").default([1, -2]),
      t.array("ids", "uuid").default([])
    ])
    yield* sql`INSERT INTO posts DEFAULT VALUES`
    const read = (value: unknown) => (typeof value === "string" ? JSON.parse(value) : value)
    const [row] = yield* sql`SELECT * FROM posts`.values
    expect(row.map(read)).toEqual([tags, [true, false], [1, -2], []])
    for (const value of ["x", '{"a":1}', "1"])
      expect(yield* succeeds(sql`UPDATE posts SET ranks = ${value}`)).toBe(false)

    expect(yield* failure(Table.alter("posts", (t) => [t.array("ranks", "text").change()]))).toContain(
      "Add a new column"
    )
    yield* Table.alter("posts", (t) => [t.array("ranks", "integer").nullable().change(), t.json("tags").change()])
    yield* sql`UPDATE posts SET ranks = NULL`
    expect((yield* list("SELECT tags FROM posts")).map(read)).toEqual([tags])
  })

  test("a composite key is unique, and can be referred to", function* (sql) {
    yield* Table.create("stock", (t) => [t.integer("shop"), t.string("sku"), t.primary(["shop", "sku"])])
    yield* Table.create("lines", (t) => [
      t.integer("shop"),
      t.string("sku"),
      t.foreign(["shop", "sku"], "stock", { columns: ["shop", "sku"], onDelete: "cascade" })
    ])
    yield* sql`INSERT INTO stock VALUES (1, 'a'), (1, 'b'), (2, 'a')`
    yield* sql`INSERT INTO lines VALUES (1, 'a'), (2, 'a')`
    expect(yield* succeeds(sql`INSERT INTO stock VALUES (1, 'a')`)).toBe(false)
    expect(yield* succeeds(sql`INSERT INTO lines VALUES (2, 'b')`)).toBe(false)
    yield* sql`DELETE FROM stock WHERE shop = 1`
    expect(yield* list("SELECT shop FROM lines")).toEqual([2])
  })

  test("a partial index covers only its rows, through a change and a rename", function* (sql) {
    const add = succeeds(sql`INSERT INTO users (email) VALUES ('a')`)
    yield* Table.create("users", (t) => [
      t.string("email"),
      t.softDeletes(),
      t.unique(["email"], { where: "deleted_at IS NULL" })
    ])
    yield* Table.alter("users", (t) => [t.text("email").change(), t.renameIndex("users_email_unique", "live_emails")])
    expect([yield* add, yield* add]).toEqual([true, false])
    yield* Table.alter("users", (t) => [t.unique(["email"]), t.dropUnique(["email"])])
    yield* sql`UPDATE users SET deleted_at = '2024-01-01T00:00:00.000Z'`
    expect([yield* add, yield* add]).toEqual([true, false])
    yield* Table.alter("users", (t) => [t.dropUnique(["email"])])
    expect(yield* add).toBe(true)
  })
})

it("a definition that cannot be right throws where it is written", () => {
  const mistakes: Array<[(t: Table.Builder) => Table.Definition, string]> = [
    [(t) => t.enum("v", []), "one or more different strings"],
    [(t) => t.enum("v", ["a", "a"]), "one or more different strings"],
    [(t) => t.enum("v", ["a"]).default("b" as never), "cannot hold its default"],
    [(t) => t.array("v", "json" as never), "The elements of v"],
    [(t) => t.array("v", "integer").default([1.5]), "cannot hold its default"],
    [(t) => t.binary("v").default("ab" as never), "cannot hold its default"],
    [(t) => t.index(["id"], { where: " " }), "An index's where"],
    [(t) => t.index(["id"], { concurrently: true }), "Remove concurrently"]
  ]
  for (const [define, message] of mistakes) {
    expect(() => Table.create("things", (t) => [t.id(), define(t)])).toThrow(message)
  }
  expect(() => Table.alter("things", (t) => [t.text("v"), t.index(["v"], { concurrently: true })])).toThrow(
    "of its own"
  )
})
