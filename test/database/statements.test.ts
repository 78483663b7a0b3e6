import { SqlClient } from "@effect/sql/SqlClient"
import { beforeAll, expect, it, vi } from "@effect/vitest"
import { Chunk, Effect, Stream } from "effect"
import { Database } from "keelson/database"
import { onEachDatabase } from "../support/databases.js"

beforeAll(() => {
  vi.stubEnv("TZ", "Pacific/Auckland")
  return () => void vi.unstubAllEnvs()
})

const range = (length: number) => Array.from({ length }, (_, i) => i)

onEachDatabase("statements", ({ layer, name }) => {
  const test = (title: string, body: (sql: SqlClient) => Generator<any, void, any>) =>
    it.scoped(
      title,
      () => Effect.flatMap(SqlClient, (sql) => Effect.gen(() => body(sql))).pipe(Effect.provide(layer)) as any
    )

  test("a statement that failed for want of a table works once the table exists", function* (sql) {
    const read = sql`SELECT * FROM later`
    for (const _ of range(2)) expect((yield* Effect.flip(read)).message).toContain("later")
    yield* sql`CREATE TABLE later (id INTEGER)`
    expect(yield* read).toEqual([])
    expect(yield* read.values).toEqual([])
  })

  test("a syntax error is a typed failure in every mode", function* (sql) {
    const bad = sql`SELEKT 1`
    for (const mode of [bad, bad.unprepared, bad.raw, bad.values, Stream.runDrain(bad.stream)]) {
      expect((yield* Effect.flip(mode as typeof bad.raw))._tag).toBe("SqlError")
    }
  })

  test("binds booleans, dates and integers as what they are", function* (sql) {
    yield* sql`CREATE TABLE things (flag BOOLEAN, at TIMESTAMP, day DATE, label TEXT)`
    const at = new Date("2026-01-02T03:04:05.678Z")
    yield* sql`INSERT INTO things VALUES (${true}, ${at}, ${"2026-01-02"}, ${5})`
    const [row] = yield* sql`SELECT * FROM things WHERE flag = ${true} AND at = ${at}`
    expect([new Date(row.at), row.day, row.label]).toEqual([at, "2026-01-02", "5"])
  })

  test("integers are numbers, and bigints beyond 2^53", function* (sql) {
    const big = 2n ** 53n + 1n
    yield* sql`CREATE TABLE numbers (n BIGINT)`
    expect(yield* sql`INSERT INTO numbers VALUES (${big}), (${7}) RETURNING n`).toEqual([{ n: big }, { n: 7 }])
    expect(yield* sql`INSERT INTO numbers VALUES (${-big}) RETURNING n`.values).toEqual([[-big]])
    for (const _ of range(2)) {
      expect(yield* sql`SELECT n FROM numbers ORDER BY n`).toEqual([{ n: -big }, { n: 7 }, { n: big }])
      expect(yield* sql`SELECT n, n FROM numbers WHERE n > 7`.values).toEqual([[big, big]])
    }
    expect(yield* sql`SELECT count(*) AS c, sum(n) AS s, CAST(1.5 AS NUMERIC) AS d FROM numbers`).toEqual([
      { c: 3, s: 7, d: 1.5 }
    ])
  })

  test("an IN list can have 100,000 values", function* (sql) {
    yield* sql`CREATE TABLE items (id INTEGER, code TEXT)`
    yield* sql`INSERT INTO items VALUES (1, '1'), (99999, 'it''s'), (100000, 'c')`
    const ids = range(100_000)
    const found = (where: any) =>
      Effect.map(sql`SELECT id FROM items WHERE id > ${0} AND ${where} AND id > ${0} ORDER BY id`.values, (rows) =>
        rows.flat()
      )
    expect(yield* found(sql.in("id", ids))).toEqual([1, 99_999])
    expect(yield* found(sql`id not in ${sql.in(ids)}`)).toEqual([100_000])
    expect(yield* found(sql.in("code", [...ids, "it's"]))).toEqual([1, 99_999])
  })

  test("streams in order, with other statements between the pages, also in a transaction", function* (sql) {
    yield* sql`CREATE TABLE items (id INTEGER)`
    yield* sql`INSERT INTO items ${sql.insert(range(1200).map((id) => ({ id })))}`
    const read = sql<{ id: number }>`SELECT id FROM items WHERE id >= ${200} ORDER BY id DESC`.stream.pipe(
      Stream.mapChunksEffect((page) => Effect.as(sql`INSERT INTO items VALUES (-1)`, page)),
      Stream.map((row) => row.id),
      Stream.runCollect,
      Effect.map(Chunk.toArray)
    )
    const expected = range(1200).slice(200).reverse()
    expect(yield* read).toEqual(expected)
    expect(yield* sql.withTransaction(read)).toEqual(expected)
    for (const _ of range(15)) yield* Stream.runHead(sql`SELECT id FROM items`.stream)
  })

  test("numbered parameters go in any order, and are not looked for in text", function* (sql) {
    const text = "SELECT CAST($2 AS TEXT), '$1', CAST($1 AS TEXT) AS \"$2\", CAST($2 AS TEXT) /* $3 */ -- $4"
    expect(yield* sql.unsafe(text, ["a", "b"]).values).toEqual([["b", "$1", "a", "b"]])
  })

  test("a statement that has run before follows a change of its table", function* (sql) {
    yield* sql`CREATE TABLE items (id INTEGER)`
    yield* sql`INSERT INTO items VALUES (1)`
    const read = sql`SELECT * FROM items WHERE id = ${1}`
    const ways = [read, sql.withTransaction(read), sql.withTransaction(Effect.zipRight(sql`SELECT 1`, read))]
    for (const [index, way] of ways.entries()) {
      yield* Effect.all(ways)
      yield* sql.unsafe(`ALTER TABLE items ADD COLUMN c${index} INTEGER DEFAULT 7`)
      expect(yield* way).toMatchObject([{ id: 1, [`c${index}`]: 7 }])
    }
  })

  test("a reserved connection is given back", function* (sql) {
    for (const _ of range(15)) {
      const rows = Effect.flatMap(sql.reserve, (connection) => connection.execute("SELECT 1 AS one", [], undefined))
      expect(yield* Effect.scoped(rows)).toEqual([{ one: 1 }])
    }
  })

  test("broken constraints are tagged errors that name columns and never values", function* (sql) {
    yield* sql`CREATE TABLE teams (id INTEGER PRIMARY KEY)`
    yield* sql`CREATE TABLE users (team_id INTEGER REFERENCES teams (id) ON DELETE RESTRICT, "Email" TEXT NOT NULL, UNIQUE (team_id, "Email"))`
    yield* sql`INSERT INTO teams VALUES (1)`
    yield* sql`INSERT INTO users VALUES (1, 'secret')`
    const failure = (statement: any) => Effect.flip(Database.withViolations(statement))
    const unique = yield* failure(sql`INSERT INTO users VALUES (1, 'secret')`)
    expect(unique).toMatchObject({ _tag: "UniqueViolation", table: "users", columns: ["team_id", "Email"] })
    expect(JSON.stringify(unique) + unique.message).not.toContain("secret")
    expect(yield* failure(sql`INSERT INTO teams VALUES (1)`)).toMatchObject({
      _tag: "UniqueViolation",
      columns: ["id"]
    })
    expect(yield* failure(sql`INSERT INTO users VALUES (1, NULL)`)).toMatchObject({
      _tag: "NotNullViolation",
      table: "users",
      columns: ["Email"]
    })
    expect(yield* failure(sql`INSERT INTO users VALUES (2, 'a')`)).toMatchObject({
      _tag: "ForeignKeyViolation",
      columns: name === "postgres" ? ["team_id"] : []
    })
    expect((yield* failure(sql`DELETE FROM teams`))._tag).toBe("ForeignKeyViolation")
  })
})
