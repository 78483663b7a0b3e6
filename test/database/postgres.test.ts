import { describe, expect, it } from "@effect/vitest"
import { Chunk, Effect, Exit, Fiber, Option, Scope, Stream } from "effect"
import { Database } from "keelson/database"
import { isOutage } from "../../src/database/internal.js"
import { pooled, postgres } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { proxyTo } from "../support/proxy.js"
import { ask, startPooler } from "../support/servers.js"
import { pgbouncerPath, postgresUrl } from "../support/services.js"
import { connect, type Engine, sleepers } from "./harness.js"

const ways = [
  { title: "PostgreSQL", backend: postgres, isThere: postgresUrl },
  { title: "PostgreSQL through PgBouncer", backend: pooled, isThere: pgbouncerPath }
]

for (const { title, backend, isThere } of ways) {
  // Most of these wait for the watchdog, and can do so together.
  describe.skipIf(!isThere).concurrent(title, () => {
    it.scopedLive("an interrupted statement stops on the server, and its transaction can carry on", () =>
      Effect.gen(function* () {
        const url = yield* backend.url
        const [engine, observer] = yield* Effect.all([connect(url, { poolSize: 1 }), connect(url)])
        const asleep = (count: number) => eventually(Effect.map(sleepers(observer), (found) => found === count))
        const sleep = engine.rows("SELECT pg_sleep(600)")
        yield* Effect.all([Effect.race(sleep, asleep(1)), asleep(0)])
        const carryOn = Effect.zipRight(Effect.race(engine.transaction(sleep), asleep(1)), engine.values("SELECT 1"))
        expect(yield* engine.transaction(carryOn)).toEqual([[1]])
      })
    )

    it.scopedLive("a healthy statement may be silent for long", () =>
      Effect.gen(function* () {
        const engine = yield* connect(yield* backend.url)
        expect(yield* engine.values("SELECT 1 FROM pg_sleep(5)")).toEqual([[1]])
      })
    )

    it.scopedLive("silent connections are an outage, free their locks, and are replaced", () =>
      Effect.gen(function* () {
        const logs = captureLogs()
        const proxy = yield* proxyTo(yield* backend.url)
        const engine = yield* Effect.provide(connect(proxy.url), logs.layer)
        yield* engine.execute("CREATE TABLE items (id INTEGER PRIMARY KEY)")
        yield* Effect.replicateEffect(engine.rows("SELECT pg_sleep(0.05)"), 4, { concurrency: 4 })
        const insert = engine.execute("INSERT INTO items VALUES (1)")
        expect(isOutage(yield* Effect.flip(engine.transaction(Effect.zipRight(insert, proxy.silence))))).toBe(true)
        expect(yield* insert).toBe(1)
        expect(logs.lines.join()).toContain("stopped answering")
      })
    )

    it.scopedLive("a server that is wholly silent is an outage, and does not defeat a timeout", () =>
      Effect.gen(function* () {
        const proxy = yield* proxyTo(yield* backend.url)
        const engine = yield* connect(proxy.url, { poolSize: 2 })
        const select = engine.rows("SELECT pg_sleep(0.05)")
        yield* Effect.all([select, select], { concurrency: 2 })
        yield* proxy.silenceAll
        const waiting = yield* Effect.fork(Effect.flip(select))
        expect(yield* Effect.timeoutOption(engine.transaction(engine.transaction(select)), 50)).toEqual(Option.none())
        expect(yield* Fiber.poll(waiting)).toEqual(Option.none())
        expect(isOutage(yield* Fiber.join(waiting))).toBe(true)
        yield* proxy.restore
        yield* eventually(Effect.isSuccess(select))
      })
    )

    it.scopedLive("a connection that the server ended is not lent again", () =>
      Effect.gen(function* () {
        const engine = yield* connect(yield* backend.url, { poolSize: 1 })
        for (let round = 0; round < 5; round++) {
          expect(isOutage(yield* Effect.flip(engine.rows("SELECT pg_terminate_backend(pg_backend_pid())")))).toBe(true)
          expect(yield* engine.values("SELECT 1")).toEqual([[1]])
        }
      })
    )

    it.scopedLive("a program's own mistake is never an outage", () =>
      Effect.gen(function* () {
        const engine = yield* connect(yield* backend.url, { poolSize: 1 })
        yield* engine.execute("CREATE TABLE items (id INTEGER)")
        const circular: Record<string, unknown> = {}
        circular.self = circular
        const write = engine.execute("INSERT INTO items VALUES (1)")
        const mistakes = [
          ...[{ n: 1n }, circular, new Date(Number.NaN), "\0"].map((value) => engine.rows("SELECT $1::text", [value])),
          engine.rows("SELECT $1::int, $2::int", [1]),
          engine.rows("SELECT 1", Array(70_000).fill(1)),
          engine.rows("SELECT '\0'"),
          engine.rows("COPY items FROM STDIN"),
          engine.rows("COPY items FROM STDIN;"),
          engine.rows("BEGIN"),
          engine.transaction(Effect.zipRight(engine.execute("SET TRANSACTION READ ONLY"), write))
        ]
        for (const [index, mistake] of mistakes.entries()) {
          const error = yield* Effect.flip(mistake as typeof write)
          expect([index, error._tag, isOutage(error)]).toEqual([index, "SqlError", false])
        }
        expect(yield* write).toBe(1)
      })
    )

    it.scopedLive("a write in a transaction that the program made read-only is no outage", () =>
      Effect.gen(function* () {
        const engine = yield* connect(yield* backend.url)
        for (const text of [
          "SELECT set_config('transaction_read_only', 'on', true)",
          "-- A report.\nSET TRANSACTION READ ONLY",
          "SET LOCAL lock_timeout = 100; SET TRANSACTION READ ONLY"
        ]) {
          const write = Effect.zipRight(engine.execute(text), engine.execute("CREATE TABLE items (id INTEGER)"))
          expect((yield* Effect.flip(engine.transaction(write))).message).toContain("in a read-only transaction")
        }
      })
    )

    it.scopedLive("a statement with an alias of ours outlasts a change of its table", () =>
      Effect.gen(function* () {
        const engine = yield* connect(yield* backend.url, { poolSize: 1 })
        yield* engine.execute("CREATE TABLE items AS SELECT 1 AS id")
        const read = engine.values("SELECT id AS keelson_key FROM items")
        const alter = engine.execute("ALTER TABLE items ALTER id TYPE text")
        expect(yield* engine.transaction(Effect.all([read, alter, read]))).toEqual([[[1]], 0, [["1"]]])
      })
    )

    it.scopedLive("a stream from a connection that was given back leaves its next borrower alone", () =>
      Effect.gen(function* () {
        const engine = yield* connect(yield* backend.url, { poolSize: backend === postgres ? 1 : 2 })
        yield* engine.execute("CREATE TABLE items (id INTEGER)")
        const streaming = yield* Scope.make()
        yield* Effect.scoped(
          Effect.flatMap(engine.sql.reserve, (connection) => {
            const rows = connection.executeStream("SELECT generate_series(1, 2000)", [], undefined)
            return Effect.flatten(Scope.extend(Stream.toPull(rows), streaming))
          })
        )
        const stale = yield* Effect.scoped(engine.sql.reserve)
        const late = Effect.flip(Stream.runDrain(stale.executeStream("SELECT 1", [], undefined)))
        const undone = Effect.all([
          Effect.zipRight(late, Scope.close(streaming, Exit.void)),
          engine.execute("INSERT INTO items VALUES (1)"),
          Effect.fail("no")
        ])
        yield* Effect.flip(engine.transaction(undone))
        expect(yield* engine.values("SELECT id FROM items")).toEqual([])
        // The pool's one place has not become two.
        const backends = Effect.replicateEffect(engine.values("SELECT pg_backend_pid()"), 3, { concurrency: 3 })
        if (backend === postgres) expect(new Set((yield* backends).flat(2)).size).toBe(1)
      })
    )

    it.scopedLive("a script of several statements gives each one's rows, also at the start of a transaction", () =>
      Effect.gen(function* () {
        const engine = yield* connect(yield* backend.url)
        const script = engine.rows("SELECT 1 AS a; SELECT 2 AS b;")
        for (const way of [script, engine.transaction(script)]) expect(yield* way).toEqual([[{ a: 1 }], [{ b: 2 }]])
      })
    )

    it.scopedLive("streams of several processes keep their own rows and the time zone", () =>
      Effect.gen(function* () {
        const url = yield* backend.url
        const read = (who: string) =>
          Effect.flatMap(connect(url), ({ sql }) =>
            sql`SELECT ${who}::text || current_setting('TimeZone') AS who FROM generate_series(1, 2000)`.stream.pipe(
              Stream.mapChunksEffect((page) => Effect.as(sql`SELECT pg_sleep(0.01)`, page)),
              Stream.runCollect,
              Effect.map((rows) => [rows.length, ...new Set(Chunk.map(rows, (row) => row.who))])
            )
          )
        expect(yield* Effect.forEach(["a", "b"], read, { concurrency: 2 })).toEqual([
          [2000, "aUTC"],
          [2000, "bUTC"]
        ])
      })
    )

    it.scopedLive("writes on a reserved connection commit one by one while it streams", () =>
      Effect.gen(function* () {
        const engine = yield* connect(yield* backend.url)
        yield* engine.execute("CREATE TABLE items (id INTEGER PRIMARY KEY)")
        const reserved = yield* engine.sql.reserve
        const insert = Effect.isSuccess(reserved.execute("INSERT INTO items VALUES (1)", [], undefined))
        const pages = Stream.chunks(reserved.executeStream("SELECT generate_series(1, 600)", [], undefined))
        expect([...(yield* Stream.runCollect(Stream.mapEffect(pages, () => insert)))]).toEqual([true, false])
        expect(yield* engine.values("SELECT id FROM items")).toEqual([[1]])
      })
    )

    it.scopedLive("a statement that has run before follows its column's type, and bad data runs it only once", () =>
      Effect.gen(function* () {
        const engine = yield* connect(yield* backend.url, { poolSize: 1 })
        yield* engine.execute("CREATE TABLE items (id SERIAL, n INTEGER)")
        const insert = (n: unknown) => engine.execute("INSERT INTO items (n) VALUES ($1)", [n])
        yield* Effect.all([insert(1), engine.execute("ALTER TABLE items ALTER n TYPE text"), insert("a")])
        const divide = (by: number) => engine.values("SELECT nextval('items_id_seq') / $1", [by])
        yield* Effect.zipRight(divide(1), Effect.flip(divide(0)))
        expect(yield* divide(1)).toEqual([[5]])
      })
    )

    it.scopedLive("a deadlock is a conflict, which `retries` outlasts", () =>
      Effect.gen(function* () {
        const engine = yield* connect(yield* backend.url)
        yield* engine.execute("CREATE TABLE items (id INTEGER, n INTEGER); INSERT INTO items VALUES (0, 0), (1, 0)")
        const rivals = (retries: number) =>
          Effect.gen(function* () {
            const holding = yield* Effect.all([Effect.makeLatch(), Effect.makeLatch()])
            const bump = (id: number) => engine.execute("UPDATE items SET n = n + 1 WHERE id = $1", [id])
            const steps = (id: number) =>
              Effect.all([bump(id), holding[id]!.open, holding[1 - id]!.await, bump(1 - id)])
            const [errors] = yield* Effect.partition([0, 1], (id) => engine.transaction(steps(id), { retries }), {
              concurrency: 2
            })
            return errors.map((error) => [error._tag, Database.isConflict(error), isOutage(error)])
          })
        expect(yield* rivals(0)).toEqual([["SqlError", true, false]])
        expect(yield* rivals(2)).toEqual([])
        expect(yield* engine.values("SELECT n FROM items")).toEqual([[3], [3]])
      })
    )

    it.scopedLive("retries are counted, are for conflicts alone, and belong to the outermost transaction", () =>
      Effect.gen(function* () {
        const engine = yield* connect(yield* backend.url)
        const runs = (code: string, outer: number) =>
          Effect.gen(function* () {
            let count = 0
            const raise = engine.execute(`DO $$ BEGIN RAISE SQLSTATE '${code}'; END $$`)
            const inner = engine.transaction(
              Effect.zipRight(
                Effect.sync(() => count++),
                raise
              ),
              { retries: 5 }
            )
            yield* Effect.flip(engine.transaction(inner, { retries: outer }))
            return count
          })
        expect(yield* Effect.all([runs("40001", 2), runs("40001", 0), runs("22012", 2)])).toEqual([3, 1, 1])
      })
    )
  })
}

it.scopedLive.skipIf(!postgresUrl)("a direct connection lowers the server's default TCP keep-alive", () =>
  Effect.gen(function* () {
    const url = yield* postgres.url
    const text = "SELECT current_setting('tcp_keepalives_idle') AS idle"
    const [plain] = yield* ask(url, text)
    expect(yield* (yield* connect(url)).rows(text)).toEqual([{ idle: plain.idle === "7200" ? "30" : plain.idle }])
  })
)

describe.skipIf(!pgbouncerPath).concurrent("signals behind a pooler", () => {
  const hears = (url: string, options: Database.Options, sender: Engine) =>
    Effect.gen(function* () {
      const logs = captureLogs()
      yield* Effect.gen(function* () {
        const engine = yield* connect(url, options)
        // Listening starts and stops with the watchers.
        for (let round = 0; round < 2; round++) {
          yield* Effect.scoped(
            Effect.flatMap(engine.watch(["topic"]), (woken) => Effect.all([woken, sender.notify("topic"), woken]))
          )
        }
      }).pipe(Effect.provide(logs.layer))
      return logs.lines.filter((line) => line.includes("WARN"))
    })

  it.scopedLive("are polled for, with one warning, unless LISTEN has a way through", () =>
    Effect.gen(function* () {
      const direct = yield* postgres.url
      const sender = yield* connect(direct)
      const url = yield* startPooler(direct)
      expect(yield* hears(url, {}, sender)).toEqual([expect.stringContaining("Set DATABASE_DIRECT_URL")])
      expect(yield* hears(url, { directUrl: direct }, sender)).toEqual([])
      expect(yield* hears(direct, { directUrl: "mysql://db" }, sender)).toEqual([
        expect.stringContaining("It is ignored")
      ])
      expect(yield* hears(yield* startPooler(direct, { pool_mode: "session" }), {}, sender)).toEqual([])
    })
  )

  it.scopedLive("are polled for while the direct URL does not work", () =>
    Effect.gen(function* () {
      const direct = yield* postgres.url
      const down = yield* proxyTo(direct)
      yield* down.cut
      expect(yield* hears(yield* startPooler(direct), { directUrl: down.url }, yield* connect(direct))).toEqual([
        expect.stringContaining("Cannot connect to DATABASE_DIRECT_URL")
      ])
    })
  )
})
