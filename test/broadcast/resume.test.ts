import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Logger, type Scope } from "effect"
import { Broadcaster, Sse } from "keelson/broadcast"
import { Database } from "keelson/database"
import { Route, Router } from "keelson/router"
import { realSleep } from "../../src/base/realTime.js"
import { onEachDatabase, postgres } from "../support/databases.js"
import { proxyTo } from "../support/proxy.js"
import { postgresUrl, redisUrl } from "../support/services.js"
import { connect, serve } from "./client.js"
import { numbers, transaction, unique } from "./conformance.js"

const channel = unique()
const routes = Router.routes(
  Route.get("/", () => Sse.channel(`c.${channel}`)),
  Route.get("/beating", () => Sse.channel(`c.${channel}`, { heartbeat: "5 millis" }))
)
const send = (n: number) => Broadcaster.to(`c.${channel}`, "N", n)
const noise = Broadcaster.to("other", "Noise")
const events = (...payloads: Array<number>) => payloads.map((n) => ["N", n])
const reset = ["reset", null]

const resume = (url: string, id: string) => connect(url, { "Last-Event-ID": id })
const cursorAt = (url: string) => Effect.scoped(Effect.flatMap(connect(url), (client) => client.cursor))

/** A server and a Broadcaster of its own, as another process has. */
const node = <A, E>(layer: Layer.Layer<A | Broadcaster.Broadcaster, E>) =>
  Effect.gen(function* () {
    const on = Effect.provide(yield* Layer.build(layer))
    return { on, url: yield* on(serve(routes)) }
  })

const onDatabase = (url: string, retention?: number) =>
  Layer.provideMerge(Broadcaster.layerDatabase({ retention }), Database.layerWith({ url }))

/** What every driver with a history must do. */
const replay = (
  layer: (retention?: number) => Effect.Effect<Layer.Layer<Broadcaster.Broadcaster, unknown>, never, Scope.Scope>
) => {
  const start = (retention?: number) => Effect.flatMap(layer(retention), (made) => node<never, unknown>(made))

  it.scoped("gives a cursor on connect, so a drop before the first event loses nothing", () =>
    Effect.gen(function* () {
      const { on, url } = yield* start()
      const empty = yield* cursorAt(url)
      yield* on(send(0))
      const later = yield* cursorAt(url)
      yield* on(Effect.all([send(1), noise, send(2)]))
      const clients = [yield* resume(url, empty), yield* connect(`${url}/?lastEventId=${later}`)]
      yield* on(send(3))
      expect(yield* clients[0]!.received(4)).toEqual(events(0, 1, 2, 3))
      expect(yield* clients[1]!.received(3)).toEqual(events(1, 2, 3))
    })
  )

  it.scoped("gives each event once and in order to a client that keeps dropping while they are sent", () =>
    Effect.gen(function* () {
      const { on, url } = yield* start()
      let cursor = yield* cursorAt(url)
      for (const n of numbers(100)) yield* on(send(n))
      const writer = yield* Effect.fork(
        on(Effect.forEach(numbers(100), (n) => Effect.all([send(100 + n), noise, realSleep(1)])))
      )
      const seen: Array<unknown> = []
      while (seen.length < 200) {
        const client = yield* resume(url, cursor)
        yield* client.received(Math.min(25, 200 - seen.length))
        const kept = client.events.slice(0, 25)
        yield* client.close
        seen.push(...kept.map(({ data }) => JSON.parse(data)))
        cursor = kept.at(-1)!.id!
      }
      yield* Fiber.join(writer)
      expect(seen).toEqual(numbers(200))
    })
  )

  it.scoped("resets for an id that is unknown, from another log or pruned, and then resumes from the reset", () =>
    Effect.gen(function* () {
      const { on, url } = yield* start(5)
      const pruned = yield* cursorAt(url)
      const foreign = yield* start()
      for (const n of numbers(12)) yield* Effect.all([on(send(n)), foreign.on(send(n))])
      const head = yield* cursorAt(url)
      const ids = [
        pruned,
        yield* cursorAt(foreign.url),
        head.replace(/^\d+/, "99"),
        "12",
        "none",
        "9".repeat(40),
        "' OR 1 --"
      ]
      const clients = yield* Effect.forEach(ids, (id) => resume(url, id))
      for (const client of clients) {
        expect(yield* client.received(1)).toEqual([reset])
        expect(yield* client.cursor).toBe(head)
      }
      yield* on(send(12))
      for (const client of clients) expect(yield* client.received(2)).toEqual([reset, ...events(12)])
    })
  )

  it.scoped("replays as many messages as its retention", () =>
    Effect.gen(function* () {
      const { on, url } = yield* start(5)
      for (const n of numbers(8)) yield* on(send(n))
      const cursor = yield* cursorAt(url)
      for (const n of numbers(5)) yield* on(send(n))
      expect(yield* (yield* resume(url, cursor)).received(5)).toEqual(events(...numbers(5)))
    })
  )

  it.scoped("keeps the cursor of a quiet channel from being pruned by a busy one", () =>
    Effect.gen(function* () {
      const { on, url } = yield* start(5)
      const quiet = yield* connect(`${url}/beating`)
      for (const _ of numbers(3)) {
        yield* on(Effect.replicateEffect(noise, 4))
        const head = yield* cursorAt(url)
        yield* quiet.until(() => quiet.text().includes(`id: ${head}\n\n`))
      }
      const cursor = yield* quiet.cursor
      yield* on(send(1))
      expect(yield* (yield* resume(url, cursor)).received(1)).toEqual(events(1))
    })
  )
}

describe("resuming on the array driver", () =>
  replay((retention) => Effect.succeed(Broadcaster.layerArray({ retention }))))

onEachDatabase("resuming", (backend) => {
  replay((retention) => Effect.map(backend.url, (url) => onDatabase(url, retention)))

  it.scoped("works at another process, and after a restart, through many pages", () =>
    Effect.gen(function* () {
      const layer = onDatabase(yield* backend.url)
      const cursor = yield* Effect.scoped(Effect.flatMap(node(layer), ({ url }) => cursorAt(url)))
      const [writer, reader] = [yield* node(layer), yield* node(layer)]
      yield* writer.on(transaction(Effect.forEach(numbers(1500), send)))
      const client = yield* resume(reader.url, cursor)
      yield* writer.on(send(1500))
      expect(yield* client.received(1501)).toEqual(events(...numbers(1501)))
    })
  )

  it.scoped("resets when the database went back to a backup and has used the same positions again", () =>
    Effect.gen(function* () {
      const { on, url } = yield* node(onDatabase(yield* backend.url))
      for (const n of numbers(3)) yield* on(send(n))
      const cursor = yield* cursorAt(url)
      yield* on(Effect.flatMap(SqlClient, (sql) => sql`DELETE FROM keelson_broadcasts WHERE position > 1`))
      for (const n of numbers(5)) yield* on(send(n))
      expect(yield* (yield* resume(url, cursor)).received(1)).toEqual([reset])
    })
  )
})

describe.skipIf(!postgresUrl)("while PostgreSQL is unreachable", () => {
  it.scoped("a client is sent away with 200, which EventSource retries, and loses nothing silently", () =>
    Effect.gen(function* () {
      const proxy = yield* proxyTo(yield* postgres.url)
      const { on, url } = yield* node(onDatabase(proxy.url))
      const cursor = yield* cursorAt(url)
      yield* on(send(1))
      yield* proxy.cut
      const [known, fresh] = [yield* resume(url, cursor), yield* connect(url)]
      yield* Effect.all([known.closed, fresh.closed])
      expect([known.response.statusCode, known.text()]).toEqual([200, ":\n\n"])
      yield* proxy.restore
      expect(yield* (yield* resume(url, cursor)).received(1)).toEqual(events(1))
      expect(yield* (yield* resume(url, yield* fresh.cursor)).received(1)).toEqual([reset])
    }).pipe(Effect.provide(Logger.remove(Logger.defaultLogger)))
  )
})

describe.skipIf(!redisUrl)("resuming on Redis", () => {
  it.scoped("resets after an outage, and after every reconnect", () =>
    Effect.gen(function* () {
      const proxy = yield* proxyTo(redisUrl!)
      const [{ url }, { on }] = [
        yield* node(Broadcaster.layerRedis({ url: proxy.url })),
        yield* node(Broadcaster.layerRedis({ url: redisUrl }))
      ]
      const client = yield* connect(url)
      yield* on(send(1))
      yield* client.received(1)
      yield* proxy.cut
      yield* on(send(2))
      yield* proxy.restore
      yield* client.received(2)
      const again = yield* resume(url, yield* client.cursor)
      yield* on(send(3))
      expect(yield* client.received(3)).toEqual([...events(1), reset, ...events(3)])
      expect(yield* again.received(2)).toEqual([reset, ...events(3)])
    })
  )
})
