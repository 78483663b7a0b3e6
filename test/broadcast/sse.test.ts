import { describe, expect, it } from "@effect/vitest"
import { Context, Data, Deferred, Effect, Exit, Layer, Metric, Option, Scope, Stream } from "effect"
import { Broadcaster, Sse } from "keelson/broadcast"
import { Route, Router } from "keelson/router"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { connect, serve, untilConnections } from "./client.js"
import { numbers } from "./conformance.js"

const onArray = Effect.provide(Broadcaster.layerArray())
const serveStream = <A, E, R>(stream: Stream.Stream<A, E, R>, options?: Sse.Options) =>
  serve(Router.routes(Route.get("/", () => Sse.response(stream, options))))

const streamHeaders = {
  "content-type": "text/event-stream",
  "cache-control": "no-cache",
  connection: "keep-alive",
  "x-accel-buffering": "no"
}

describe("Sse.response", () => {
  it.scoped("sends its headers before any value, each value as it comes, and ends with the stream", () =>
    Effect.gen(function* () {
      const [first, rest] = [yield* Deferred.make<unknown>(), yield* Deferred.make<unknown>()]
      const client = yield* connect(yield* serveStream(Stream.concat(first, rest), { retry: "1 second" }))
      expect(client.response.headers).toMatchObject(streamHeaders)
      yield* Deferred.succeed(first, { data: "a row", event: "not a frame" })
      yield* client.received(1)
      yield* Deferred.succeed(rest, Sse.frame({ event: "done", data: "bye" }))
      yield* client.closed
      expect(client.response.complete).toBe(true)
      expect(client.text()).toBe(
        'retry: 1000\n\ndata: {"data":"a row","event":"not a frame"}\n\nevent: done\ndata: bye\n\n'
      )
    })
  )

  it.scoped("beats while idle, is counted while open, and interrupts its stream on a disconnect", () =>
    Effect.gen(function* () {
      const released = yield* Deferred.make<void>()
      const stream = Stream.ensuring(Stream.never, Deferred.succeed(released, undefined))
      const client = yield* connect(yield* serveStream(stream, { heartbeat: "5 millis" }))
      yield* client.until(() => client.text().startsWith(":\n\n:\n\n"))
      expect(yield* Sse.connections).toBe(1)
      const gauge = (yield* Metric.snapshot).find(({ metricKey }) => metricKey.name === "keelson_sse_connections")
      expect(gauge?.metricState).toMatchObject({ value: 1 })
      yield* client.close
      yield* released
      expect(yield* Sse.connections).toBe(0)
    })
  )

  it.scoped("logs a failure, after sending what came before it", () =>
    Effect.gen(function* () {
      const logs = captureLogs()
      const url = yield* Effect.provide(serveStream(Stream.concat(Stream.make(1), Stream.fail("secret"))), logs.layer)
      const client = yield* connect(url)
      yield* client.closed
      expect(client.text()).toBe("data: 1\n\n")
      expect(logs.lines.join()).toMatch(/An SSE stream failed.*secret/)
    })
  )

  it.scoped("pulls no further than the client reads, and drops one that stays stalled", () =>
    Effect.gen(function* () {
      let pulled = 0
      const endless = Stream.repeatEffect(Effect.sync(() => `${pulled++}`.padEnd(100_000)))
      const url = yield* serve(Router.routes(Route.get("/", () => Sse.response(endless))), {
        sendTimeout: "200 millis"
      })
      const client = yield* connect(url)
      client.response.pause()
      yield* untilConnections(0)
      expect(pulled).toBeLessThan(300)
    })
  )

  it.scoped("lets a stream resume from the header, which wins over the query", () =>
    Effect.gen(function* () {
      const url = yield* serveStream(Stream.fromEffect(Sse.lastEventId))
      const idOf = (query: string, headers = {}) =>
        Effect.flatMap(connect(url + query, headers), (client) =>
          Effect.map(client.received(1), ([first]) => first?.[1])
        )
      expect(yield* idOf("/")).toBe(null)
      expect(yield* idOf("/?lastEventId=a")).toBe("a")
      expect(yield* idOf("/?Last-Event-ID=a")).toBe("a")
      expect(yield* idOf("/?lastEventId=a", { "Last-Event-ID": Buffer.from("é").toString("latin1") })).toBe("é")
    })
  )
})

describe("Sse.channel", () => {
  const routes = Router.routes(
    Route.get("/a", () => Sse.channel("a")),
    Route.get("/ab", () => Sse.channel(["a", "b"])),
    Route.get("/named", () => Sse.channel(["a", "b"], { withChannel: true })),
    Route.get("/dropped", () => Effect.as(Sse.channel("a"), "another answer")),
    Route.get("/stream", () => Sse.response(Stream.never))
  )

  it.scoped("gives each client its own channels, in the order sent", () =>
    Effect.gen(function* () {
      const url = yield* serve(routes)
      const [a, ab, named] = yield* Effect.all([connect(`${url}/a`), connect(`${url}/ab`), connect(`${url}/named`)])
      expect(a.response.headers).toMatchObject(streamHeaders)
      yield* Effect.all([
        Broadcaster.to("a", "X", 1),
        Broadcaster.to("b", "Y", "two\n\nlines"),
        Broadcaster.to("a", "X", 3)
      ])
      expect(yield* a.received(2)).toEqual([
        ["X", 1],
        ["X", 3]
      ])
      expect(yield* ab.received(3)).toEqual([
        ["X", 1],
        ["Y", "two\n\nlines"],
        ["X", 3]
      ])
      expect((yield* named.received(3))[2]).toEqual(["X", { channel: "a", payload: 3 }])
    }).pipe(onArray)
  )

  it.scoped("disconnects a client that stops reading, serves the others, and lets it resume", () =>
    Effect.gen(function* () {
      const url = yield* serve(routes)
      const [stalled, healthy] = [yield* connect(`${url}/a`), yield* connect(`${url}/a`)]
      stalled.response.pause()
      let sent = 0
      while ((yield* Sse.connections) === 2) {
        for (const _ of numbers(5)) yield* Broadcaster.to("a", `E${sent++}`, "x".repeat(100_000))
        yield* healthy.until(() => healthy.events.length === sent)
        expect(sent).toBeLessThan(400)
      }
      stalled.response.resume()
      yield* stalled.closed
      expect(stalled.events.length).toBeLessThan(sent)
      const resumed = yield* connect(`${url}/a`, { "Last-Event-ID": yield* stalled.cursor })
      yield* resumed.received(sent - stalled.events.length)
      expect([...stalled.events, ...resumed.events].map(({ event }) => event)).toEqual(
        numbers(sent).map((n) => `E${n}`)
      )
    }).pipe(onArray)
  )

  it.scoped("refuses a bad option by name", () =>
    Effect.gen(function* () {
      const logs = captureLogs()
      const bad = [{ heartbeat: 0 }, { retry: Infinity }, { maxBufferSize: "lots" }]
      const route = Route.get("/{n}", ({ params }) => Sse.channel("a", bad[Number(params.n)]))
      const url = yield* Effect.provide(serve(Router.routes(route)), logs.layer)
      for (const [n, options] of bad.entries()) {
        expect((yield* connect(`${url}/${n}`)).response.statusCode).toBe(500)
        yield* eventually(Effect.sync(() => logs.lines[n]))
        expect(logs.lines[n]).toContain(Object.keys(options)[0])
      }
    }).pipe(onArray)
  )

  it.scoped("does not hold up shutdown, even for a client that has stopped reading", () =>
    Effect.gen(function* () {
      const scope = yield* Scope.make()
      const url = yield* Scope.extend(serve(routes, { shutdownGrace: "1 hour" }), scope)
      const clients = yield* Effect.forEach(["/a", "/stream", "/ab"], (path) => connect(url + path))
      clients[2]!.response.pause()
      for (const _ of numbers(8)) yield* Broadcaster.to("b", "E", "x".repeat(100_000))
      yield* Scope.close(scope, Exit.void)
      yield* Effect.all([clients[0]!.closed, clients[1]!.closed])
      expect(yield* Sse.connections).toBe(0)
    }).pipe(onArray)
  )

  it.scoped("holds one subscription of the driver for a channel, and none that no client uses", () => {
    let subscriptions = 0
    const subscribe = () =>
      Effect.asVoid(
        Effect.acquireRelease(
          Effect.sync(() => subscriptions++),
          () => Effect.sync(() => subscriptions--)
        )
      )
    return Effect.gen(function* () {
      const url = yield* serve(routes)
      const head = yield* Effect.promise(() => fetch(`${url}/a`, { method: "HEAD" }))
      expect([head.headers.get("content-type"), subscriptions]).toEqual(["text/event-stream", 0])
      const clients = yield* Effect.forEach(["/a", "/a", "/ab"], (path) => connect(url + path), { concurrency: 3 })
      expect(subscriptions).toBe(2)
      for (const client of clients) yield* client.close
      yield* eventually(Effect.sync(() => subscriptions === 0))
      yield* connect(`${url}/dropped`)
      expect(subscriptions).toBe(1)
      yield* eventually(Effect.sync(() => subscriptions === 0))
    }).pipe(Effect.provide(Broadcaster.layerDriver(Effect.succeed({ publish: () => Effect.void, subscribe }))))
  })
})

describe("channels that the client names", () => {
  class Sessions extends Context.Tag("Sessions")<Sessions, ReadonlyMap<string, string>>() {}
  class SignedOut extends Data.TaggedError("SignedOut")<{ message: string }> {
    readonly httpStatus = 401
  }
  const allow = [
    Sse.publicChannel("posts"),
    Sse.publicChannel("rooms.*"),
    Sse.privateChannel("rooms.staff", () => false),
    Sse.privateChannel("users.{id}", ({ params, request, token }) =>
      Effect.gen(function* () {
        const key = request.cookies.session ?? Option.getOrUndefined(token)
        if (key === undefined) return yield* new SignedOut({ message: "Sign in." })
        return (yield* Sessions).get(key) === params.id
      })
    )
  ]
  const routes = Router.routes(Route.get("/", ({ request }) => Sse.channel(request.query.channel, { allow }))).pipe(
    Layer.provide(Layer.succeed(Sessions, new Map([["ada", "7"]])))
  )

  it.scoped("are opened only when every one is declared and allowed", () =>
    Effect.gen(function* () {
      const url = yield* serve(routes)
      for (const [query, status, cookie] of [
        ["channel=posts&channel=rooms.1", 200],
        ["channel=users.7&token=ada", 200],
        ["channel=users.7", 200, "session=ada"],
        ["channel=users.7", 401],
        ["channel=users.8&token=ada", 403],
        ["channel=users.7&token=eve", 403],
        ["channel=posts&channel=users.8", 403, "session=ada"],
        ["channel=users.7.drafts&token=ada", 403],
        ["channel=users.*&token=ada", 403],
        ["channel=rooms.staff", 403],
        ["channel=undeclared", 403],
        ["", 400],
        ["channel=posts%0A", 400],
        [
          numbers(101)
            .map((n) => `channel=rooms.${n}`)
            .join("&"),
          400
        ]
      ] as const) {
        const { response } = yield* connect(`${url}/?${query}`, cookie === undefined ? {} : { cookie })
        expect([query, response.statusCode]).toEqual([query, status])
        expect(response.headers["content-type"] === "text/event-stream").toBe(status === 200)
      }
    }).pipe(onArray)
  )

  it.scoped("are names and never patterns, live or replayed", () =>
    Effect.gen(function* () {
      const url = `${yield* serve(routes)}/?channel=rooms.*`
      const live = yield* connect(url)
      const cursor = yield* live.cursor
      yield* Broadcaster.to("rooms.staff", "Secret")
      yield* Broadcaster.to("rooms.*", "Literal")
      for (const client of [live, yield* connect(url, { "Last-Event-ID": cursor })]) {
        expect(yield* client.received(1)).toEqual([["Literal", null]])
      }
    }).pipe(onArray)
  )
})
