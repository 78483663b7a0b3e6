import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Table } from "keelson/migrations"
import { onEachDatabase, sqlite } from "../support/databases.js"
import { blog, failure, list, succeeds, testsOn } from "./support.js"

onEachDatabase("altering", (backend) => {
  const test = testsOn(backend)

  test("a parent keeps its children, its constraints and its id sequence", function* (sql) {
    yield* blog
    yield* sql`INSERT INTO users (name) VALUES ('gone')`
    yield* sql`DELETE FROM users WHERE name = 'gone'`
    yield* Table.alter("users", (t) => [t.string("name", 20).change(), t.timestamps()])
    expect(yield* list("SELECT user_id FROM posts ORDER BY id")).toEqual([1, 2])
    expect(yield* list("INSERT INTO users (name) VALUES ('a much longer name') RETURNING id")).toEqual([4])
    expect(yield* succeeds(sql`INSERT INTO users (name) VALUES ('ada')`)).toBe(false)
    expect(yield* succeeds(sql`INSERT INTO users (name, age) VALUES ('cy', -1)`)).toBe(false)
    yield* sql`DELETE FROM users WHERE id = 1`
    expect(yield* list("SELECT user_id FROM posts")).toEqual([2])
  })

  test("adds, renames and drops columns", function* (sql) {
    yield* blog
    yield* Table.alter("users", (t) => [
      t.text("bio").nullable(),
      t.boolean("admin").default(false),
      t.softDeletes(),
      t.timestamps(),
      t.renameColumn("age", "years"),
      t.integer("age").default(-1),
      t.index(["name", "years"])
    ])
    expect(yield* succeeds(sql`UPDATE users SET years = -1`)).toBe(false)
    yield* Table.alter("users", (t) => [t.dropColumn("name"), t.dropTimestamps(), t.dropSoftDeletes()])
    expect(yield* Table.columns("users")).toEqual(["id", "years", "bio", "admin", "age"])
    expect(yield* failure(Table.alter("users", (t) => [t.dropIndex(["name", "years"])]))).toContain("It has: none")
    expect(yield* succeeds(Table.alter("users", (t) => [t.dropColumn("id")]))).toBe(false)
    yield* Table.alter("posts", (t) => [t.dropColumn("user_id")])
    yield* Table.alter("users", (t) => [t.dropColumn("id"), t.id("key")])
    expect(yield* list("SELECT key FROM users ORDER BY key")).toEqual([1, 2])
  })

  test("a change restates the default and the sign", function* (sql) {
    yield* blog
    yield* Table.alter("users", (t) => [t.renameColumn("age", "Years"), t.bigInteger("Years").change()])
    yield* sql`UPDATE users SET "Years" = ${-(2 ** 40)}`
    expect(yield* succeeds(sql`INSERT INTO users (name) VALUES ('cy')`)).toBe(false)
    expect(yield* succeeds(Table.alter("users", (t) => [t.bigInteger("Years").unsigned().change()]))).toBe(false)
  })

  test("a change converts values, and refuses to lose any", function* (sql) {
    type Make = (t: Table.Builder) => Table.Column<any>
    const convert = (from: Make, value: string | null, ...steps: Array<Make>) =>
      Effect.gen(function* () {
        yield* Table.dropIfExists("cells")
        yield* Table.create("cells", (t) => [from(t)])
        yield* sql`INSERT INTO cells VALUES (${value})`
        const changed = yield* succeeds(Table.alter("cells", (t) => steps.map((step) => step(t).change())))
        return changed ? (yield* list("SELECT v FROM cells"))[0] : "refused"
      })
    const text: Make = (t) => t.text("v")
    const integer: Make = (t) => t.integer("v")
    const datetime: Make = (t) => t.datetime("v")
    expect(yield* convert(text, "42", integer)).toBe(42)
    expect(yield* convert(integer, "42", text)).toBe("42")
    expect(yield* convert((t) => t.decimal("v"), "3.00", integer)).toBe(3)
    expect(yield* convert(integer, "1", (t) => t.boolean("v"), text)).toBe("true")
    expect(yield* convert(text, "false", (t) => t.boolean("v"), integer)).toBe(0)
    expect(yield* convert((t) => t.date("v"), "2024-02-29", datetime, text)).toBe("2024-02-29T00:00:00.000Z")
    expect(yield* convert(datetime, "2024-02-29T23:00:00.000Z", (t) => t.date("v"))).toBe("2024-02-29")
    expect(yield* convert(text, "[1]", (t) => t.json("v"), text)).toBe("[1]")
    expect(
      yield* convert(
        (t) => t.decimal("v"),
        "3.50",
        (t) => t.decimal("v", 8, 1),
        (t) => t.float("v")
      )
    ).toBe(3.5)
    expect(yield* convert(text, "abcd", (t) => t.string("v", 3))).toBe("refused")
    expect(yield* convert(text, "x", integer)).toBe("refused")
    expect(yield* convert(text, "2023-02-29", datetime)).toBe("refused")
    expect(yield* convert((t) => t.float("v"), "1.5", integer)).toBe("refused")
    expect(
      yield* convert(
        (t) => t.decimal("v"),
        "3.25",
        (t) => t.decimal("v", 8, 1)
      )
    ).toBe("refused")
    expect(yield* convert((t) => t.text("v").nullable(), null, text)).toBe("refused")
  })

  test("a failed alteration undoes those before it", function* () {
    yield* blog
    expect(yield* succeeds(Table.alter("users", (t) => [t.dropColumn("age"), t.text("required")]))).toBe(false)
    expect(yield* Table.columns("users")).toEqual(["id", "name", "age"])
    expect(yield* failure(Table.alter("users", (t) => [t.dropColumn("nmae")]))).toBe(
      "The table users has no column nmae. It has: id, name, age."
    )
    expect(yield* failure(Table.alter("users", (t) => [t.text("id").change()]))).toContain("the database generates")
  })

  test("adds, renames and drops indexes", function* (sql) {
    yield* blog
    const repeatName = succeeds(sql`UPDATE users SET name = 'ada'`)
    yield* Table.alter("users", (t) => [t.index(["name"]), t.renameIndex("users_name_unique", "one_name")])
    yield* Table.alter("users", (t) => [t.dropIndex(["name"])])
    expect(yield* repeatName).toBe(false)
    yield* Table.alter("users", (t) => [t.dropUnique("one_name")])
    expect(yield* repeatName).toBe(true)
    expect(yield* succeeds(Table.alter("users", (t) => [t.unique(["name"])]))).toBe(false)
  })

  test("adds, changes and drops foreign keys", function* (sql) {
    yield* blog
    yield* Table.alter("posts", (t) => [
      t.dropForeign(["user_id"]),
      t.foreign(["user_id"], "users", { onDelete: "restrict" })
    ])
    expect(yield* succeeds(sql`DELETE FROM users`)).toBe(false)
    yield* Table.alter("posts", (t) => [t.dropForeign(["user_id"]), t.bigInteger("up").nullable().references("posts")])
    yield* sql`DELETE FROM users`
    expect(yield* succeeds(sql`UPDATE posts SET up = 9`)).toBe(false)
    expect(yield* succeeds(Table.alter("posts", (t) => [t.foreign(["user_id"], "users")]))).toBe(false)
    expect(yield* list("SELECT user_id FROM posts ORDER BY id")).toEqual([1, 2])
  })

  test("alters a table that was made with raw SQL", function* (sql) {
    yield* blog
    yield* sql`CREATE TABLE legacy (
      code VARCHAR(5) PRIMARY KEY, -- a comment, with (a comma
      "Mail" TEXT CONSTRAINT one_mail UNIQUE CHECK ("Mail" <> 'a, b)'),
      owner BIGINT DEFAULT NULL REFERENCES users (id) ON DELETE SET NULL NOT DEFERRABLE,
      lo INTEGER, hi INTEGER, CONSTRAINT ordered CHECK (lo < hi), UNIQUE (lo, hi))`
    yield* sql`INSERT INTO legacy VALUES ('a', 'm', 1, 1, 2), ('b', 'n', 2, 3, 4)`
    yield* Table.alter("legacy", (t) => [t.string("Mail").change(), t.bigInteger("owner").nullable().change()])
    for (const set of [`"Mail" = 'a, b)'`, `"Mail" = 'm'`, "owner = 9", "lo = hi", "code = 'a'"]) {
      expect(yield* succeeds(sql.unsafe(`UPDATE legacy SET ${set}`)), set).toBe(false)
    }
    yield* sql`DELETE FROM users WHERE id = 1`
    expect(yield* list("SELECT owner FROM legacy ORDER BY code")).toEqual([null, 2])
    yield* Table.alter("legacy", (t) => [
      t.dropUnique(["Mail"]),
      t.dropForeign(["owner"]),
      t.dropColumn("hi"),
      t.dropPrimary(),
      t.primary(["lo"])
    ])
    yield* sql`UPDATE legacy SET "Mail" = 'm', owner = 9, code = 'a', lo = lo + 10`
    expect(yield* succeeds(sql`UPDATE legacy SET lo = 1`)).toBe(false)
    expect(yield* succeeds(sql`INSERT INTO legacy (code, "Mail") VALUES ('c', 'o')`)).toBe(false)
  })
})

describe("a rebuild on SQLite", () => {
  const test = testsOn(sqlite)

  test("keeps triggers, views, partial indexes, collations, generated columns and row ids", function* (sql) {
    for (const statement of [
      "CREATE TABLE notes (body TEXT COLLATE NOCASE, n INT CHECK (notes.n < 9), twice INT GENERATED ALWAYS AS (n * 2) STORED)",
      "CREATE TABLE log (n INT)",
      "CREATE TRIGGER noted AFTER INSERT ON notes BEGIN INSERT INTO log VALUES (new.n); END",
      "CREATE TRIGGER unlogged AFTER DELETE ON log BEGIN DELETE FROM notes WHERE n = old.n; END",
      "CREATE UNIQUE INDEX small ON notes (abs(n)) WHERE n < 5",
      "CREATE VIEW bodies AS SELECT body FROM notes",
      "INSERT INTO notes (rowid, body, n) VALUES (7, 'Hi', 1)"
    ]) {
      yield* sql.unsafe(statement)
    }
    yield* Table.alter("notes", (t) => [t.string("body").change()])
    expect(yield* sql`SELECT rowid, twice FROM notes WHERE body = 'HI'`).toEqual([{ rowid: 7, twice: 2 }])
    expect(yield* succeeds(sql`INSERT INTO notes (body, n) VALUES ('x', -1)`)).toBe(false)
    expect(yield* succeeds(sql`INSERT INTO notes (body, n) VALUES ('x', 9)`)).toBe(false)
    yield* sql`INSERT INTO notes (body, n) VALUES ('Yo', 2)`
    expect(yield* list("SELECT n FROM log")).toEqual([1, 2])
    yield* sql`DELETE FROM log WHERE n = 1`
    expect(yield* list("SELECT body FROM bodies")).toEqual(["Yo"])
    expect(yield* failure(Table.alter("notes", (t) => [t.dropColumn("body")]))).toContain("bodies")
  })

  test("keeps WITHOUT ROWID", function* (sql) {
    yield* sql`CREATE TABLE pairs ([a b] TEXT, c TEXT, PRIMARY KEY ([a b])) WITHOUT ROWID`
    yield* sql`INSERT INTO pairs VALUES ('x', '1')`
    yield* Table.alter("pairs", (t) => [t.integer("c").change()])
    expect(yield* sql`SELECT * FROM pairs`).toEqual([{ "a b": "x", c: 1 }])
    expect(yield* succeeds(sql`SELECT rowid FROM pairs`)).toBe(false)
  })

  test("is refused inside a transaction that would cascade", function* (sql) {
    yield* blog
    const alter = Table.alter("users", (t) => [t.text("name").change()])
    expect(yield* failure(sql.withTransaction(alter))).toContain("outside any transaction")
    expect(yield* list("SELECT user_id FROM posts")).toEqual([1, 2])
  })
})
