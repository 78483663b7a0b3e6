import { describe, expect, it } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber, Layer, Scope, Stream } from "effect"
import { Response, Route, Router, Server } from "keelson/router"
import { eventually } from "../support/eventually.js"
import { head, serveLean } from "./servers.js"

const ok = Route.get("/", () => "ok")

describe("the lean server", () => {
  it.scopedLive("says why it cannot read a request, and serves the next", () =>
    Effect.gen(function* () {
      const app = yield* serveLean(Router.routes(ok), { maxHeaderSize: 1000 })
      expect(yield* app.get("/", { a: "x".repeat(100_000) })).toMatchObject({
        status: 431,
        text: expect.stringContaining("1000 bytes")
      })
      for (const sent of ["hello\r\n\r\n", head("POST /", "Content-Length: 1", "Content-Length: 2")]) {
        expect(yield* (yield* app.raw(sent)).closed).toMatch(/^HTTP\/1.1 400.*not valid HTTP/s)
      }
      expect((yield* app.get("/")).text).toBe("ok")
    })
  )

  it.scopedLive("drops clients that are slow with their headers, or silent", () =>
    Effect.gen(function* () {
      const app = yield* serveLean(Router.routes(ok), { headersTimeout: "50 millis" })
      for (const sent of ["GET / HTTP/1.1\r\nHost:", ""]) {
        expect(yield* (yield* app.raw(sent)).closed).toMatch(/^HTTP\/1.1 408.*within 50 ms/s)
      }
    })
  )

  it.scopedLive("answers 503 over its connection limit, and recovers", () =>
    Effect.gen(function* () {
      const app = yield* serveLean(Router.routes(ok), { maxConnections: 1 })
      const first = yield* app.raw(head("GET /"))
      yield* first.received(/ok$/)
      expect(yield* Server.connections).toBe(1)
      expect(yield* (yield* app.raw(head("GET /"))).closed).toMatch(/^HTTP\/1.1 503/)
      first.socket.destroy()
      yield* eventually(Effect.map(Server.connections, (open) => open === 0))
      expect((yield* app.get("/")).text).toBe("ok")
    })
  )

  it.scopedLive("pauses a stream for a client that does not read, and then drops it", () =>
    Effect.gen(function* () {
      const stopped = yield* Deferred.make<void>()
      let megabytes = 0
      const chunks = Stream.repeatEffect(Effect.sync(() => new Uint8Array(2 ** 20).fill(++megabytes)))
      const body = Stream.ensuring(Stream.take(chunks, 100), Deferred.succeed(stopped, undefined))
      const app = yield* serveLean(Router.routes(Route.get("/", () => Response.stream(body))), {
        sendTimeout: "100 millis"
      })
      ;(yield* app.raw(head("GET /"))).socket.pause()
      yield* stopped
      expect(megabytes).toBeLessThan(50)
    })
  )

  it.scopedLive("answers pipelined requests in order", () =>
    Effect.gen(function* () {
      const late = Route.get("/late", () => Effect.as(Effect.sleep(5), "late"))
      const app = yield* serveLean(
        Router.routes(
          ok,
          late,
          Route.get("/stream", () => Response.stream(Stream.make("one", "two")))
        )
      )
      const client = yield* app.raw(head("GET /late") + head("GET /stream") + head("GET /"))
      expect(yield* client.received(/ok$/)).toMatch(/lateHTTP.*3\r\none\r\n3\r\ntwo\r\n0\r\n\r\nHTTP/s)
    })
  )

  it.scopedLive("lets a running request finish at shutdown, and ends streams and idle connections", () =>
    Effect.gen(function* () {
      const [started, release] = [yield* Deferred.make<void>(), yield* Deferred.make<string>()]
      const routes = Router.routes(
        ok,
        Route.get("/slow", () => Effect.zipRight(Deferred.succeed(started, undefined), release)),
        Route.get("/events", () => Response.stream(Stream.never, { headers: { "content-type": "text/event-stream" } }))
      )
      const scope = yield* Scope.make()
      const app = yield* Scope.extend(serveLean(routes, { shutdownGrace: "1 hour" }), scope)
      const [slow, idle, events] = yield* Effect.all([
        app.raw(head("GET /slow")),
        app.raw(head("GET /")),
        app.raw(head("GET /events"))
      ])
      yield* Effect.all([started, idle.received(/ok$/), events.received(/200 OK/)])
      const closing = yield* Effect.fork(Scope.close(scope, Exit.void))
      yield* idle.closed
      expect(yield* events.closed).toMatch(/\r\n0\r\n\r\n$/)
      yield* Deferred.succeed(release, "finished")
      expect(yield* slow.closed).toMatch(/connection: close.*finished$/is)
      yield* Fiber.join(closing)
    })
  )

  it.scopedLive("interrupts what outlasts the grace period", () =>
    Effect.gen(function* () {
      const [started, stopped] = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
      const stuck = Effect.ensuring(
        Effect.zipRight(Deferred.succeed(started, undefined), Effect.never),
        Deferred.succeed(stopped, undefined)
      )
      const scope = yield* Scope.make()
      const app = yield* Scope.extend(
        serveLean(Router.routes(Route.get("/", () => stuck)), { shutdownGrace: 10 }),
        scope
      )
      yield* app.raw(head("GET /"))
      yield* started
      yield* Scope.close(scope, Exit.void)
      expect(yield* Deferred.isDone(stopped)).toBe(true)
    })
  )

  it.scopedLive("says when its port is taken", () =>
    Effect.gen(function* () {
      const port = Number(new URL((yield* serveLean(Layer.empty)).url).port)
      const error = yield* Effect.flip(Layer.build(Layer.provide(Server.layerWith({ port }), Router.layer)))
      expect(error.message).toContain(`127.0.0.1:${port}: the port is in use`)
    })
  )
})
