import { SqlClient } from "@effect/sql/SqlClient"
import { expect, it } from "@effect/vitest"
import { Deferred, Effect, Fiber } from "effect"
import { Database } from "keelson/database"
import { Migration, Table } from "keelson/migrations"
import { onEachDatabase } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { startProcess } from "../support/processes.js"
import { blog, failure, list, succeeds, testsOn } from "./support.js"

const outside = <R>(name: string, up: Effect.Effect<unknown, unknown, R>) =>
  Migration.make(name, { up, down: Effect.void, transaction: false })
const raw = (text: string) => Effect.flatMap(SqlClient, (sql) => sql.unsafe(text))
const uniqueAges = Table.alter("users", (t) => [t.unique(["age"], { concurrently: true })])

onEachDatabase("a migration without a transaction", (backend) => {
  const test = testsOn(backend)
  const indexes = list(
    backend.name === "sqlite"
      ? "SELECT name FROM sqlite_master WHERE name LIKE 'users_age%'"
      : "SELECT indexname FROM pg_indexes WHERE schemaname = current_schema() AND indexname LIKE 'users_age%'"
  )

  test("runs what a transaction refuses, up and down", function* () {
    yield* blog
    const step = raw(backend.name === "sqlite" ? "VACUUM" : "VACUUM users")
    const all = [Migration.make("vacuum", { up: step, down: step, transaction: false })]
    expect(yield* succeeds(Migration.run([Migration.make("inside", { up: step })]))).toBe(false)
    expect([yield* Migration.run(all), yield* Migration.run(all)]).toEqual([["vacuum"], []])
    expect(yield* Migration.rollback(all)).toEqual(["vacuum"])
  })

  test("stays pending after a failure, leaves no broken index, and can be repeated", function* (sql) {
    yield* blog
    expect(yield* failure(Migration.run([outside("ages", uniqueAges)]))).toMatch(
      /^The migration ages failed outside a transaction, so what it had done stays: /
    )
    expect(yield* indexes).toEqual([])
    yield* sql`UPDATE users SET age = id`
    yield* Effect.flip(Migration.run([outside("ages", Effect.zipRight(uniqueAges, Effect.fail("no")))]))
    expect(yield* Migration.run([outside("ages", uniqueAges)])).toEqual(["ages"])
    expect(yield* indexes).toEqual(["users_age_unique"])
    expect(yield* succeeds(sql`UPDATE users SET age = 1`)).toBe(false)
  })

  if (backend.name === "postgres") {
    test("replaces the invalid index of a build that was cut short", function* (sql) {
      yield* blog
      yield* Effect.flip(sql`CREATE UNIQUE INDEX CONCURRENTLY users_age_unique ON users (age)`)
      yield* sql`UPDATE users SET age = id`
      yield* uniqueAges
      expect(yield* indexes).toEqual(["users_age_unique"])
      expect(yield* list("SELECT indisvalid FROM pg_index WHERE indexrelid = 'users_age_unique'::regclass")).toEqual([
        true
      ])
    })
  }

  test("is refused inside a transaction, as a concurrent index is", function* (sql) {
    yield* blog
    expect(yield* failure(Migration.run([Migration.make("a", { up: uniqueAges })]))).toContain("transaction: false")
    expect(yield* failure(sql.withTransaction(Migration.run([outside("a", Effect.void)])))).toContain(
      "cannot run inside"
    )
  })

  test("runs once among runs that start together, and before the next migration", function* (sql) {
    yield* blog
    yield* sql`UPDATE users SET age = id`
    const ran: Array<string> = []
    const note = (name: string) => Effect.sync(() => ran.push(name))
    const all = [outside("a", Effect.zipRight(uniqueAges, note("a"))), Migration.make("b", { up: note("b") })]
    const applied = yield* Effect.all([Migration.run(all), Migration.run(all), Migration.run(all)], { concurrency: 3 })
    expect([ran, applied.flat().sort()]).toEqual([
      ["a", "b"],
      ["a", "b"]
    ])
  })

  test("frees the others when it is interrupted", function* () {
    const started = yield* Deferred.make<void>()
    const fiber = yield* Effect.fork(
      Migration.run([outside("a", Effect.zipRight(Deferred.succeed(started, undefined), Effect.never))])
    )
    yield* started
    yield* Fiber.interrupt(fiber)
    expect(yield* list("SELECT holder FROM keelson_migration_lease")).toEqual([])
    expect(yield* Migration.status([])).toEqual([])
  })

  test("is not recorded by a process that has been taken over", function* () {
    const overtaken = outside("a", raw("UPDATE keelson_migration_lease SET holder = 'another'"))
    expect(yield* failure(Migration.run([overtaken]))).toContain("Another process took it over")
    expect(yield* Migration.status([])).toEqual([])
  })

  it.scopedLive("is waited for while its process lives, and taken over once that is killed", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const start = (HANG_IN: string) =>
        startProcess("test/migrations/migrate.ts", { env: { DATABASE_URL: url, HANG_IN, NO_TRANSACTION: "b" } })
      const [doomed, next] = yield* Effect.all([start("b"), start("")])
      doomed.child.stdin.end()
      yield* doomed.printed(/hanging/)
      next.child.stdin.end()
      yield* Effect.gen(function* () {
        const renewed = Effect.map(list("SELECT renewals FROM keelson_migration_lease"), ([count]) => Number(count) > 0)
        yield* eventually(renewed, () => "a renewal")
        expect(yield* list("SELECT name FROM runs")).toEqual(["b"])
        yield* doomed.kill("SIGKILL")
        yield* next.printed(/applied \["b","c"\]/)
        expect(yield* list("SELECT name FROM runs ORDER BY name")).toEqual(["b", "b", "c"])
      }).pipe(Effect.provide(Database.layerWith({ url })))
    })
  )
})
