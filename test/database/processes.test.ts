import { statSync } from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import { Deferred, Effect, Fiber, Option } from "effect"
import type { Database } from "keelson/database"
import { realSleep } from "../../src/base/realTime.js"
import { ensureFormat } from "../../src/database/formats.js"
import { onEachDatabase, postgres, sqlite } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { startProcess } from "../support/processes.js"
import { proxyTo } from "../support/proxy.js"
import { postgresUrl } from "../support/services.js"
import { connect, type Engine } from "./harness.js"

/** Opens a transaction, and gives the effect that commits it. */
const holdTransaction = (engine: Engine) =>
  Effect.gen(function* () {
    const [begun, finish] = yield* Effect.all([Deferred.make<void>(), Deferred.make<void>()])
    const fiber = yield* Effect.fork(engine.transaction(Effect.zipRight(Deferred.succeed(begun, undefined), finish)))
    yield* begun
    return Effect.zipRight(Deferred.succeed(finish, undefined), Fiber.join(fiber))
  })

onEachDatabase("several processes", (backend) => {
  it.scoped("start together, create the tables once and lose no write", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const all = yield* Effect.replicateEffect(
        startProcess("test/database/fixtures/counter.ts", { env: { DATABASE_URL: url } }),
        3
      )
      for (const child of all) expect([yield* child.exited, child.output()]).toEqual([0, ""])
      expect(yield* (yield* connect(url)).rows("SELECT n FROM counter")).toEqual([{ n: 600 }])
    })
  )

  it.scoped("a format is upgraded whole or not at all, and a newer one is refused", () =>
    Effect.gen(function* () {
      const engine = yield* connect(yield* backend.url)
      const first = ["CREATE TABLE keelson_demo (a INTEGER)", "INSERT INTO keelson_demo VALUES (1)"]
      const second = ["ALTER TABLE keelson_demo ADD COLUMN b INTEGER DEFAULT 2"]
      yield* ensureFormat(engine, "demo", [first])
      yield* Effect.flip(ensureFormat(engine, "demo", [first, [...second, "not sql"]]))
      yield* Effect.repeatN(ensureFormat(engine, "demo", [first, second]), 1)
      expect(yield* engine.rows("SELECT * FROM keelson_demo")).toEqual([{ a: 1, b: 2 }])
      expect((yield* Effect.flip(ensureFormat(engine, "demo", [first]))).message).toBe(
        "The demo tables are in format 2, but this Keelson reads formats up to 1. Upgrade Keelson."
      )
    })
  )

  it.scoped("a signal follows the commit, here and on another connection, and never a rollback", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const [here, there] = yield* Effect.all([connect(url), connect(url)])
      const topic = `topic-${Math.random()}`
      yield* here.execute("CREATE TABLE items (id INTEGER)")
      const write = Effect.zipRight(there.execute("INSERT INTO items VALUES (1)"), there.notify(topic))
      const local = yield* there.watch([topic])
      const remote = yield* here.watch([topic])
      // Listening starts with one wake-up, for whatever was sent before it.
      yield* Effect.all([local, remote])

      const woken = yield* Effect.fork(local)
      yield* Effect.flip(there.transaction(Effect.zipRight(write, Effect.fail("no"))))
      yield* Effect.yieldNow()
      expect(yield* Fiber.poll(woken)).toEqual(Option.none())
      yield* there.transaction(write)
      yield* Effect.race(
        Effect.all([Fiber.join(woken), remote]),
        Effect.zipRight(realSleep("20 seconds"), Effect.dieMessage("no signal"))
      )
      expect(yield* here.rows("SELECT * FROM items")).toHaveLength(1)
    })
  )

  it.scoped("the wait for a connection is limited", () =>
    Effect.gen(function* () {
      const engine = yield* connect(yield* backend.url, { poolSize: 1, waitTimeout: "50 millis" })
      const commit = yield* holdTransaction(engine)
      const error = yield* Effect.flip(engine.transaction(Effect.void))
      expect(error).toMatchObject({
        _tag: "SqlError",
        httpStatus: 503,
        message: expect.stringContaining("DATABASE_WAIT_TIMEOUT")
      })
      yield* commit
      yield* engine.transaction(Effect.void)
    })
  )

  it.scoped("upkeep does not wait behind the program's own statements", () =>
    Effect.gen(function* () {
      const engine = yield* connect(yield* backend.url, { poolSize: 1 })
      yield* engine.execute("CREATE TABLE items (name TEXT)")
      const add = (name: string) => engine.execute("INSERT INTO items VALUES ($1)", [name])
      const commit = yield* holdTransaction(engine)
      const ordinary = yield* Effect.fork(add("ordinary"))
      const upkeep = yield* Effect.fork(engine.upkeep(add("upkeep")))
      yield* backend.name === "postgres" ? Fiber.join(upkeep) : realSleep("1 millis")
      yield* Effect.all([commit, Fiber.join(ordinary), Fiber.join(upkeep)])
      expect(yield* engine.values("SELECT name FROM items")).toEqual([["upkeep"], ["ordinary"]])
    })
  )

  it.scoped("every kind of query goes ahead while a transaction is open", () =>
    Effect.gen(function* () {
      const engine = yield* connect(yield* backend.url, { waitTimeout: "2 seconds" })
      yield* engine.execute("CREATE TABLE items (n INTEGER)")
      const commit = yield* holdTransaction(engine)
      for (const query of ["WITH t AS (SELECT 1) SELECT * FROM t", "/* a */ -- b\n SELECT 1", "VALUES (1)"]) {
        expect(yield* engine.values(query)).toEqual([[1]])
      }
      const write = yield* Effect.fork(
        engine.values("WITH t AS (SELECT 1) INSERT INTO items SELECT * FROM t RETURNING n")
      )
      yield* commit
      expect(yield* Fiber.join(write)).toEqual([[1]])
    })
  )

  it.scoped("the line for a connection is limited", () =>
    Effect.gen(function* () {
      const engine = yield* connect(yield* backend.url, { poolSize: 1, waitTimeout: "2 minutes" })
      const commit = yield* holdTransaction(engine)
      const flood = Effect.replicateEffect(engine.transaction(Effect.void), 10_001, { concurrency: "unbounded" })
      expect((yield* Effect.flip(flood)).message).toContain("10000 statements are already waiting")
      yield* commit
      yield* engine.transaction(Effect.void)
    })
  )
})

describe("SQLite", () => {
  it.scoped("uses WAL, foreign keys and the chosen durability", () =>
    Effect.gen(function* () {
      const url = yield* sqlite.url
      const pragmas = (options: Database.Options) =>
        Effect.flatMap(connect(url, options), (engine) =>
          Effect.forEach(["journal_mode", "foreign_keys", "synchronous"], (name) => engine.values(`PRAGMA ${name}`))
        )
      expect((yield* pragmas({})).flat(2)).toEqual(["wal", 1, 1])
      expect((yield* pragmas({ synchronous: "full" })).flat(2)).toEqual(["wal", 1, 2])
    })
  )

  it.scoped("waits for another writer without blocking the event loop, up to a limit", () =>
    Effect.gen(function* () {
      const url = yield* sqlite.url
      const [holder, waiter, hasty] = yield* Effect.all([
        connect(url),
        connect(url),
        connect(url, { waitTimeout: "50 millis" })
      ])
      const commit = yield* holdTransaction(holder)
      const waiting = yield* Effect.fork(waiter.execute("CREATE TABLE items (id INTEGER)"))
      expect((yield* Effect.flip(hasty.transaction(Effect.void))).message).toContain("another process")
      yield* commit
      yield* Fiber.join(waiting)
    })
  )

  it.scoped("a full disk is a typed error that loses nothing acknowledged", () =>
    Effect.gen(function* () {
      const engine = yield* connect(yield* sqlite.url)
      yield* engine.execute("CREATE TABLE items (body TEXT)")
      yield* engine.rows("PRAGMA max_page_count = 20")
      let acknowledged = 0
      const insert = engine.transaction(engine.execute("INSERT INTO items VALUES (?)", ["x".repeat(3000)]))
      // SQLite may roll the whole transaction back by itself, so catching the savepoint's error must not save it.
      const write = engine.transaction(Effect.zipRight(insert, Effect.either(insert))).pipe(
        Effect.tap((second) => {
          acknowledged += second._tag === "Right" ? 2 : 1
        })
      )
      const error = yield* Effect.flip(Effect.forever(write))
      expect(error._tag).toBe("SqlError")
      expect((yield* Effect.flip(insert)).message).toBe("database or disk is full")
      expect(yield* engine.rows("SELECT count(*) AS n FROM items")).toEqual([{ n: acknowledged }])
      yield* engine.rows("PRAGMA max_page_count = 1000")
      yield* write
    })
  )

  it.scoped("cuts the log back once an outside reader has let go of its snapshot", () =>
    Effect.gen(function* () {
      const url = yield* sqlite.url
      const [engine, outsider] = yield* Effect.all([connect(url), connect(url)])
      const megabytes = () => statSync(`${url.slice("sqlite:".length)}-wal`).size / 2 ** 20
      yield* engine.execute("CREATE TABLE items (body BLOB)")
      const write = engine.execute("INSERT INTO items VALUES (zeroblob(1000000))")
      yield* outsider.withConnection(
        Effect.all([outsider.execute("BEGIN"), outsider.rows("SELECT * FROM items"), Effect.repeatN(write, 20)])
      )
      expect(megabytes()).toBeGreaterThan(16)
      yield* Effect.repeatN(write, 2)
      expect(megabytes()).toBeLessThanOrEqual(8)
    })
  )

  it.scoped("names a file that it cannot open", () =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(connect("sqlite:package.json/app.db"))
      expect(error.message).toContain("Cannot open the SQLite database package.json/app.db")
    })
  )
})

describe.skipIf(!postgresUrl)("PostgreSQL", () => {
  it.scoped("fails with a typed error during an outage, then statements and signals recover", () =>
    Effect.gen(function* () {
      const url = yield* postgres.url
      const proxy = yield* proxyTo(url)
      const [cutOff, direct] = yield* Effect.all([connect(proxy.url), connect(url)])
      const topic = `topic-${Math.random()}`
      const woken = yield* cutOff.watch([topic])
      yield* woken
      const lost = cutOff.transaction(Effect.zipRight(cutOff.execute("CREATE TABLE items (id INTEGER)"), proxy.cut))
      expect(yield* Effect.flip(lost)).toMatchObject({ _tag: "SqlError", httpStatus: 503 })
      expect(yield* Effect.flip(cutOff.rows("SELECT 1"))).toMatchObject({ httpStatus: 503 })
      yield* proxy.restore
      yield* woken
      yield* direct.notify(topic)
      yield* Effect.race(woken, Effect.zipRight(realSleep("20 seconds"), Effect.dieMessage("no signal")))
      expect(yield* cutOff.rows("SELECT to_regclass('items') AS found")).toEqual([{ found: null }])
    })
  )

  it.scoped("reports an outage as one when the transaction had caught it, or only a savepoint met it", () =>
    Effect.gen(function* () {
      const proxy = yield* proxyTo(yield* postgres.url)
      const engine = yield* connect(proxy.url)
      const caught = Effect.zipRight(proxy.cut, engine.rows("SELECT 1"))
      const undone = engine.transaction(Effect.zipRight(proxy.cut, Effect.fail("undone")))
      for (const step of [Effect.ignore(caught), Effect.ignore(undone)]) {
        const error = yield* Effect.flip(engine.transaction(step))
        expect(error).toMatchObject({ httpStatus: 503, message: expect.stringContaining("rolled back") })
        yield* proxy.restore
      }
    })
  )

  it.scoped("cancels an interrupted statement", () =>
    Effect.gen(function* () {
      const url = yield* postgres.url
      const [engine, observer] = yield* Effect.all([connect(url, { poolSize: 1 }), connect(url)])
      const sleepers = observer.rows(
        "SELECT 1 FROM pg_stat_activity WHERE application_name = current_setting('application_name') AND wait_event = 'PgSleep'"
      )
      const fiber = yield* Effect.fork(engine.transaction(engine.rows("SELECT pg_sleep(600)")))
      yield* eventually(Effect.map(sleepers, (rows) => rows.length === 1))
      yield* Fiber.interrupt(fiber)
      yield* eventually(Effect.map(sleepers, (rows) => rows.length === 0))
      expect(yield* engine.rows("SELECT 1 AS one")).toEqual([{ one: 1 }])
    })
  )

  it.scoped("keeps the password out of a failure to connect", () =>
    Effect.gen(function* () {
      const proxy = yield* proxyTo(postgresUrl!)
      yield* proxy.cut
      const url = Object.assign(new URL(proxy.url), { username: "app", password: "hunter2" })
      const error = yield* Effect.flip(connect(url.href))
      expect(error.message).toContain(`Cannot connect to postgres://***@${url.host}`)
      expect(JSON.stringify(error)).not.toContain("hunter2")
    })
  )
})
