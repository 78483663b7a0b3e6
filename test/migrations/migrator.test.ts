import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect, it } from "@effect/vitest"
import { Cause, DateTime, Deferred, Effect, Fiber, TestClock } from "effect"
import { Database } from "keelson/database"
import { Migration, Table } from "keelson/migrations"
import { onEachDatabase, sqlite } from "../support/databases.js"
import { startProcess } from "../support/processes.js"
import { blog, failure, list, succeeds, testsOn } from "./support.js"

const creating = (name: string) =>
  Migration.make(name, { up: Table.create(name, (t) => [t.id()]), down: Table.drop(name) })
const [a, b, c] = [creating("a"), creating("b"), creating("c")]
const tables = Effect.filter(["a", "b", "c"], (name) => Table.exists(name))
const raw = (text: string) => Effect.flatMap(SqlClient, (sql) => sql.unsafe(text))

onEachDatabase("migrations", (backend) => {
  const test = testsOn(backend)

  test("run, status, rollback and reset", function* () {
    yield* TestClock.setTime(5000)
    expect(yield* Migration.rollback([a])).toEqual([])
    expect(yield* Migration.run([a])).toEqual(["a"])
    expect(yield* Migration.status([a, b])).toEqual([
      { name: "a", state: "applied", batch: 1, appliedAt: DateTime.unsafeMake(5000) },
      { name: "b", state: "pending" }
    ])
    expect(yield* Migration.run([a, b, c])).toEqual(["b", "c"])
    expect(yield* Migration.run([a, b, c])).toEqual([])
    expect(yield* Migration.rollback([a, b, c])).toEqual(["c", "b"])
    expect(yield* tables).toEqual(["a"])
    yield* Effect.provide(Effect.void, Migration.layer([a, b, c]))
    expect(yield* Migration.rollback([a, b, c], { steps: 1 })).toEqual(["c"])
    expect(yield* Migration.reset([a, b, c])).toEqual(["b", "a"])
    expect(yield* tables).toEqual([])
  })

  test("looking, or having nothing to do, creates nothing", function* () {
    expect(yield* Migration.status([a])).toEqual([{ name: "a", state: "pending" }])
    expect([yield* Migration.run([]), yield* Migration.reset([a])]).toEqual([[], []])
    expect([yield* Table.exists("keelson_migrations"), yield* Table.exists("keelson_formats")]).toEqual([false, false])
  })

  test("with nothing pending it writes nothing", function* (sql) {
    const all = [a, Migration.make("b", { up: Effect.void, transaction: false })]
    yield* Migration.run(all)
    const readOnly = raw(backend.name === "sqlite" ? "PRAGMA query_only = ON" : "SET TRANSACTION READ ONLY")
    const [, applied] = yield* sql.withTransaction(Effect.all([readOnly, Migration.run(all), Migration.status(all)]))
    expect(applied).toEqual([])
  })

  test("one that is listed before applied ones still runs, and is the first to roll back", function* () {
    yield* Migration.run([a, c])
    expect(yield* Migration.run([a, b, c])).toEqual(["b"])
    expect(yield* Migration.rollback([a, b, c], { steps: 2 })).toEqual(["b", "c"])
  })

  test("a failure leaves nothing of that migration, and stops the run", function* () {
    for (const fault of [Effect.fail("no"), Effect.die(new Error("no")), raw("SELECT no")]) {
      const broken = Migration.make("b", { up: Effect.all([b.up, raw("INSERT INTO a DEFAULT VALUES"), fault]) })
      const error = yield* Effect.flip(Migration.run([a, broken, c]))
      expect(error).toMatchObject({ _tag: "MigrationError", migration: "b" })
      expect(error.message).toMatch(/^The migration b failed and changed nothing: .*no/)
      expect(yield* tables).toEqual(["a"])
      expect(yield* list("SELECT id FROM a")).toEqual([])
    }
    expect(yield* Migration.run([a, b, c])).toEqual(["b", "c"])
  })

  test("a failed down stays applied", function* () {
    const stuck = Migration.make("b", { up: b.up, down: Effect.all([Table.drop("b"), Effect.fail("no")]) })
    yield* Migration.run([a, stuck, c])
    expect(yield* failure(Migration.reset([a, stuck, c]))).toContain("Rolling back the migration b failed")
    expect(yield* tables).toEqual(["a", "b"])
    expect(yield* Migration.reset([a, b, c])).toEqual(["b", "a"])
  })

  test("an interruption leaves nothing, and foreign keys still hold", function* (sql) {
    yield* blog
    const started = yield* Deferred.make<void>()
    const slow = Migration.make("a", { up: Effect.all([a.up, Deferred.succeed(started, undefined), Effect.never]) })
    const fiber = yield* Effect.fork(Migration.run([slow]))
    yield* started
    expect(yield* Fiber.interrupt(fiber)).toSatisfy((exit: any) => Cause.isInterruptedOnly(exit.cause))
    expect(yield* tables).toEqual([])
    expect(yield* succeeds(sql`INSERT INTO posts (user_id) VALUES (9)`)).toBe(false)
  })

  test("nothing is rolled back past a missing or irreversible migration", function* () {
    yield* Migration.run([a, b, c])
    expect((yield* Migration.status([a, c])).map((row: Migration.Status) => row.state)).toEqual([
      "applied",
      "missing",
      "applied"
    ])
    expect(yield* failure(Migration.rollback([a, c]))).toContain("b is not in the list")
    expect(yield* failure(Migration.reset([Migration.make("a", { up: a.up }), b, c]))).toContain("a has no down")
    expect(yield* tables).toEqual(["a", "b", "c"])
  })

  test("a repeated name and a bad number of steps are refused", function* () {
    expect(String(yield* Effect.exit(Migration.run([a, b, a])))).toContain("Two migrations are named a")
    yield* Migration.run([a, b])
    expect(String(yield* Effect.exit(Migration.rollback([a, b], { steps: -1 })))).toContain("Cannot roll back -1 steps")
    expect(yield* tables).toEqual(["a", "b"])
  })

  test("one migration alters a parent and changes its data", function* () {
    yield* blog
    const up = Effect.all([
      Table.alter("users", (t) => [t.text("slug").nullable()]),
      raw("UPDATE users SET slug = upper(name)"),
      Table.alter("users", (t) => [t.text("slug").unique().change()]),
      Database.afterCommit(raw("DELETE FROM users WHERE id = 1"))
    ])
    yield* Migration.run([Migration.make("slugs", { up })])
    expect(yield* list("SELECT slug FROM posts LEFT JOIN users ON users.id = user_id")).toEqual(["BOB"])
  })

  test("a migration cannot leave an orphan", function* () {
    yield* blog
    const up = raw("INSERT INTO posts (user_id) VALUES (9)")
    expect(yield* failure(Migration.run([Migration.make("orphan", { up })]))).toContain("missing row")
    expect(yield* list("SELECT count(*) FROM posts")).toEqual([2])
  })

  it.scopedLive("after a process is killed midway, two at once apply each of the rest once", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const start = (HANG_IN = "") =>
        startProcess("test/migrations/migrate.ts", { env: { DATABASE_URL: url, HANG_IN } })
      const [doomed, ...racers] = yield* Effect.all([start("b"), start(), start()])
      doomed.child.stdin.end()
      yield* doomed.printed(/hanging/)
      yield* Effect.forEach(racers, (racer) => racer.printed(/ready/))
      for (const racer of racers) racer.child.stdin.end()
      yield* doomed.kill("SIGKILL")
      const applied = yield* Effect.forEach(racers, (racer) => racer.printed(/applied (.*)\n/))
      expect(applied.flatMap((match) => JSON.parse(match[1]!)).sort()).toEqual(["b", "c"])
      yield* Effect.gen(function* () {
        expect(yield* list("SELECT name FROM runs ORDER BY name")).toEqual(["b", "c"])
        expect(yield* Migration.status([])).toMatchObject([{ batch: 1 }, { batch: 2 }, { batch: 2 }])
      }).pipe(Effect.provide(Database.layerWith({ url })))
    })
  )

  test("runs that start together on an empty database share one batch", function* () {
    const applied = yield* Effect.all([Migration.run([a, b, c]), Migration.run([a, b, c])], { concurrency: 2 })
    expect(applied.flat().sort()).toEqual(["a", "b", "c"])
    expect(yield* Migration.rollback([a, b, c])).toEqual(["c", "b", "a"])
  })
})

describe("migrations on SQLite alone", () => {
  testsOn(sqlite)("old orphans do not block a migration", function* (sql) {
    yield* blog
    yield* sql`PRAGMA foreign_keys = OFF`
    yield* sql`DELETE FROM users WHERE id = 1`
    yield* sql`PRAGMA foreign_keys = ON`
    expect(yield* Migration.run([a])).toEqual(["a"])
  })

  it.effect("run in memory", () =>
    Effect.gen(function* () {
      yield* Migration.run([Migration.make("blog", { up: blog })])
      yield* Table.alter("users", (t) => [t.text("name").change()])
      expect(yield* list("SELECT count(*) FROM posts")).toEqual([2])
    }).pipe(Effect.provide(Database.layerWith({ url: "sqlite::memory:" })))
  )
})

it("a bad migration throws as it is defined", () => {
  expect(() => Migration.make("", { up: Effect.void })).toThrow("Cannot name a migration")
  expect(() => Migration.make("a", { up: [Effect.void] as never })).toThrow("Effect.all")
})
