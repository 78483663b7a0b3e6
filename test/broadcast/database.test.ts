import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect, it } from "@effect/vitest"
import { Deferred, Effect, Fiber, Layer, Random, Stream } from "effect"
import { Broadcaster } from "keelson/broadcast"
import { Database } from "keelson/database"
import { onEachDatabase, postgres, sqlite } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { proxyTo } from "../support/proxy.js"
import { postgresUrl } from "../support/services.js"
import { numbers, payloads, rolledBack, take, transaction } from "./conformance.js"

/** A Broadcaster with connections of its own, as another process has. */
const node = (url: string, options: Parameters<typeof Broadcaster.layerDatabase>[0] = {}) =>
  Effect.map(
    Layer.build(Layer.provideMerge(Broadcaster.layerDatabase(options), Database.layerWith({ url }))),
    (context) => Effect.provide(context)
  )

const run = (statement: string) => Effect.flatMap(SqlClient, (sql) => sql.unsafe<{ n: number }>(statement))
const large = "x".repeat(200_000)

onEachDatabase("the broadcast log", (backend) => {
  it.scoped("gives every process the same order while several write at once", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const nodes = [yield* node(url), yield* node(url), yield* node(url)]
      const streams = yield* Effect.forEach(nodes, (on) => on(Broadcaster.subscribeScoped("c")))
      yield* nodes[0]!(Effect.all([run("CREATE TABLE counter (n INTEGER)"), run("INSERT INTO counter VALUES (0)")]))
      const increment = transaction(
        Effect.flatMap(run("UPDATE counter SET n = n + 1 RETURNING n"), ([row]) => Broadcaster.to("c", "N", row!.n - 1))
      )
      const write = Effect.flatMap(Random.nextBoolean, (regret) =>
        Effect.zipRight(regret ? rolledBack(increment) : Effect.void, increment)
      )
      yield* Effect.forEach(numbers(90), (n) => nodes[n % 3]!(write), { concurrency: 9 })
      for (const stream of streams) expect(yield* payloads(stream, 90)).toEqual(numbers(90))
    }).pipe(Effect.withRandom(Random.make(7)))
  )

  it.scoped("rolls the caller's writes back when the message cannot be stored", () =>
    Effect.gen(function* () {
      const on = yield* node(yield* backend.url)
      yield* on(run("CREATE TABLE posts (n INTEGER)"))
      yield* on(run(`DROP TABLE ${backend === sqlite ? "keelson_broadcasts" : "keelson_broadcast_outbox"}`))
      const write = transaction(Effect.zipRight(run("INSERT INTO posts VALUES (1)"), Broadcaster.to("c", "E")))
      expect((yield* Effect.flip(on(write)))._tag).toBe("SqlError")
      expect(yield* on(run("SELECT n FROM posts"))).toEqual([])
      expect(yield* Effect.flip(on(Broadcaster.to("c", "E")))).toMatchObject({ reason: "unavailable", httpStatus: 503 })
    })
  )

  it.scoped("stays bounded with no subscriber, also when each process sends little", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const on = yield* node(url, { retention: 20 })
      const size = Effect.map(on(run("SELECT count(*) AS n FROM keelson_broadcasts")), ([row]) => row!.n)
      for (const n of numbers(100)) yield* on(Broadcaster.to("c", "N", n))
      expect(yield* size).toBeGreaterThan(20)
      expect(yield* size).toBeLessThanOrEqual(23)
      yield* Effect.scoped(Effect.flatMap(node(url, { retention: 5 }), (once) => once(Broadcaster.to("c", "E"))))
      expect(yield* size).toBe(6)
    })
  )

  it.scoped("replays to a stream that fell behind by more than its buffer", () =>
    Effect.gen(function* () {
      const on = yield* node(yield* backend.url)
      const slow = yield* on(Broadcaster.subscribeScoped("c"))
      const witness = yield* on(Broadcaster.subscribeScoped("done"))
      for (const n of numbers(55)) yield* on(Broadcaster.to(["c", "other"], `E${n}`, large))
      yield* on(Broadcaster.to(["c", "done"], "E55"))
      yield* take(witness, 1)
      expect(
        yield* take(
          Stream.map(slow, ({ event }) => event),
          56
        )
      ).toEqual(numbers(56).map((n) => `E${n}`))
    })
  )

  it.scoped("gives a reset when messages were pruned before they were read, then carries on", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const on = yield* node(url, { retention: 5 })
      const stream = yield* on(Broadcaster.subscribeScoped("c"))
      const pruneAtOnce = transaction(
        Effect.all([
          Effect.forEach(numbers(3), (n) =>
            run(`INSERT INTO keelson_broadcasts (position, channel, event, payload) VALUES (${n + 50}, 'c', 'N', '0')`)
          ),
          run("DELETE FROM keelson_broadcasts WHERE position < 51")
        ])
      )
      yield* on(pruneAtOnce)
      expect(yield* take(stream, 1)).toEqual([{ channel: "c", event: "reset", payload: null }])
      yield* on(Broadcaster.to("c", "E", "after"))
      expect(yield* payloads(stream, 1)).toEqual(["after"])
    })
  )
})

describe.skipIf(!postgresUrl)("the broadcast log, where transactions interleave", () => {
  it.scoped("does not make one transaction wait for another, and skips neither", () =>
    Effect.gen(function* () {
      const on = yield* node(yield* postgres.url)
      const stream = yield* on(Broadcaster.subscribeScoped("c"))
      const [sent, release] = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
      const slow = yield* Effect.fork(
        on(transaction(Effect.all([Broadcaster.to("c", "E", "slow"), Deferred.succeed(sent, undefined), release])))
      )
      yield* sent
      yield* on(transaction(Broadcaster.to("c", "E", "quick")))
      expect(yield* payloads(stream, 1)).toEqual(["quick"])
      yield* Deferred.succeed(release, undefined)
      yield* Fiber.join(slow)
      expect(yield* payloads(stream, 1)).toEqual(["slow"])
    })
  )

  it.scoped("is not held up by a writer that stalls in its commit, and finds its earlier row afterwards", () =>
    Effect.gen(function* () {
      const on = yield* node(yield* postgres.url)
      const stream = yield* on(Broadcaster.subscribeScoped("c"))
      yield* on(run("CREATE TABLE names (n INTEGER UNIQUE DEFERRABLE INITIALLY DEFERRED)"))
      const claim = run("INSERT INTO names VALUES (1)")
      const [claimed, release] = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
      yield* Effect.fork(on(rolledBack(Effect.all([claim, Deferred.succeed(claimed, undefined), release]))))
      yield* claimed
      // Its message is inserted, and its COMMIT then waits for the other claim.
      const stalled = yield* Effect.fork(on(transaction(Effect.zipRight(claim, Broadcaster.to("c", "E", "stalled")))))
      const waiting = run(`SELECT 1 AS n FROM pg_stat_activity
        WHERE application_name = current_schema() AND query = 'COMMIT' AND wait_event_type = 'Lock'`)
      yield* eventually(Effect.map(on(waiting), (rows) => rows.length > 0))
      yield* on(transaction(Broadcaster.to("c", "E", "later")))
      expect(yield* payloads(stream, 1)).toEqual(["later"])
      yield* Deferred.succeed(release, undefined)
      yield* Fiber.join(stalled)
      expect(yield* payloads(stream, 1)).toEqual(["stalled"])
    })
  )

  it.scoped("finds a message whose sender died before it could signal", () =>
    Effect.gen(function* () {
      const on = yield* node(yield* postgres.url)
      const stream = yield* on(Broadcaster.subscribeScoped("c"))
      for (const n of numbers(2)) {
        yield* on(run(`INSERT INTO keelson_broadcast_outbox (channel, event, payload) VALUES ('c', 'N', '${n}')`))
        expect(yield* payloads(stream, 1)).toEqual([n])
      }
    })
  )

  it.scoped("delivers what was sent while its connections were cut", () =>
    Effect.gen(function* () {
      const url = yield* postgres.url
      const proxy = yield* proxyTo(url)
      const logs = captureLogs()
      const [near, far] = [yield* node(url), yield* Effect.provide(node(proxy.url), logs.layer)]
      const stream = yield* far(Broadcaster.subscribeScoped("c"))
      yield* proxy.cut
      for (const n of numbers(5)) yield* near(Broadcaster.to("c", "N", n))
      expect((yield* Effect.flip(far(Broadcaster.subscribeScoped("c")))).reason).toBe("unavailable")
      yield* proxy.restore
      expect(yield* payloads(stream, 5)).toEqual(numbers(5))
      expect(logs.lines.filter((line) => line.includes("Broadcasts are delayed"))).toHaveLength(1)
    })
  )
})
