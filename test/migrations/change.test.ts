import { describe, expect } from "@effect/vitest"
import { Table } from "keelson/migrations"
import { onEachDatabase, postgres, sqlite } from "../support/databases.js"
import { postgresUrl } from "../support/services.js"
import { failure, list, succeeds, testsOn } from "./support.js"

onEachDatabase("change()", (backend) => {
  const test = testsOn(backend)

  test("keeps a collation, and so what a unique index refuses", function* (sql) {
    if (backend.name === "postgres") {
      yield* sql`CREATE COLLATION nocase (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`
    }
    yield* sql`CREATE TABLE people (login varchar(20) COLLATE nocase NOT NULL UNIQUE)`
    yield* sql`INSERT INTO people VALUES ('kit')`
    const steps: Array<(t: Table.Builder) => Table.Column<any>> = [
      (t) => t.string("login", 40),
      (t) => t.text("login").nullable(),
      (t) => t.enum("login", ["kit", "KIT"])
    ]
    for (const column of steps) {
      yield* Table.alter("people", (t) => [column(t).change()])
      expect(yield* succeeds(sql`INSERT INTO people VALUES ('KIT')`)).toBe(false)
      expect(yield* list("SELECT login FROM people WHERE login = 'Kit'")).toEqual(["kit"])
    }
    yield* sql`DELETE FROM people`
    yield* Table.alter("people", (t) => [t.integer("login").change()])
  })

  test("refuses to round a time", function* (sql) {
    yield* sql`CREATE TABLE visits (at timestamp(6))`
    yield* sql`INSERT INTO visits VALUES ('2024-03-01 09:00:00.123000'), ('2024-03-01 09:00:00'), (NULL)`
    yield* sql`INSERT INTO visits VALUES ('2024-03-01 09:00:00.123050')`
    const change = Table.alter("visits", (t) => [t.datetime("at").nullable().change()])
    expect(yield* failure(change)).toBe("visits.at has times finer than a millisecond. Round them first.")
    yield* sql`DELETE FROM visits WHERE at = '2024-03-01 09:00:00.123050'`
    yield* change
    expect(yield* list("SELECT count(*) FROM visits WHERE at = '2024-03-01T09:00:00.123Z'")).toEqual([1])
  })

  test("keeps a check of the program's own, unless an enum replaces its list", function* (sql) {
    yield* sql`CREATE TABLE posts (status varchar(9) CHECK (status IN ('draft', 'live')) CHECK (status <> 'x'))`
    yield* Table.alter("posts", (t) => [t.text("status").change()])
    expect(yield* succeeds(sql`INSERT INTO posts VALUES ('gone')`)).toBe(false)
    yield* Table.alter("posts", (t) => [t.enum("status", ["live", "gone", "x"]).change()])
    expect(yield* succeeds(sql`INSERT INTO posts VALUES ('gone')`)).toBe(true)
    expect(yield* succeeds(sql`INSERT INTO posts VALUES ('draft')`)).toBe(false)
    expect(yield* succeeds(sql`INSERT INTO posts VALUES ('x')`)).toBe(false)
  })

  test("makes a column that a view reads nullable", function* (sql) {
    yield* Table.create("posts", (t) => [t.string("title")])
    yield* sql`CREATE VIEW titles AS SELECT title FROM posts`
    yield* Table.alter("posts", (t) => [t.string("title").nullable().change()])
    yield* sql`INSERT INTO posts VALUES (NULL)`
    expect(yield* list("SELECT title FROM titles")).toEqual([null])
  })
})

describe.skipIf(!postgresUrl)("change() on PostgreSQL alone", () => {
  testsOn(postgres)("keeps storage, compression, statistics and the comment", function* (sql) {
    yield* sql`CREATE TABLE notes (body varchar(9) COMPRESSION pglz)`
    yield* sql`ALTER TABLE notes ALTER body SET STORAGE MAIN, ALTER body SET STATISTICS 7`
    yield* sql`COMMENT ON COLUMN notes.body IS 'kept'`
    yield* Table.alter("notes", (t) => [t.text("body").change()])
    expect(
      yield* list(`SELECT concat_ws(' ', attstorage, attcompression, attstattarget, col_description(attrelid, 1))
        FROM pg_attribute WHERE attrelid = 'notes'::regclass AND attnum = 1`)
    ).toEqual(["m p 7 kept"])
  })
})

describe("change() on SQLite alone", () => {
  testsOn(sqlite)("keeps the planner's statistics", function* (sql) {
    yield* Table.create("notes", (t) => [t.string("body").index()])
    yield* sql`INSERT INTO notes VALUES ('a'), ('a')`
    yield* sql`ANALYZE`
    yield* Table.alter("notes", (t) => [t.text("body").change()])
    expect(yield* list("SELECT stat FROM sqlite_stat1 WHERE idx = 'notes_body_index'")).toEqual(["2 2"])
  })
})
