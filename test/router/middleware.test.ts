import { expect, it } from "@effect/vitest"
import { Context, Deferred, Effect, Layer, TestClock } from "effect"
import { Cache } from "keelson/cache"
import { Middleware, Response, Route, Router } from "keelson/router"
import { onEachServer } from "./servers.js"

const User = Context.GenericTag<string>("User")
const ok = Route.get("/", () => "ok")

const mark = (name: string) =>
  Middleware.make((_, next) =>
    Effect.map(next, (response) =>
      Response.setHeaders(response, { trail: `${name} ${response.headers.trail ?? ""}`.trim() })
    )
  )

onEachServer("middleware", (serve) => {
  it.scopedLive("runs in the order written, and global middleware wraps 404s and errors", () =>
    Effect.gen(function* () {
      const app = yield* serve(
        Layer.mergeAll(
          Router.routes(
            Route.group("/", { middleware: [mark("c"), mark("d")] }, [
              Route.get("/", { middleware: [mark("e")] }, () => "ok"),
              Route.get("/boom", () => Effect.fail("boom")),
              Route.get("/early", { middleware: [() => Response.error(403, "No."), mark("e")] }, () => "ok"),
              Route.get("/throws", { middleware: [() => JSON.parse("")] }, () => "ok")
            ])
          ),
          Layer.provide(Router.use([mark("a")]), Layer.effectDiscard(Effect.yieldNow())),
          Router.use([mark("b")])
        )
      )
      const answers = yield* Effect.forEach(["/", "/boom", "/early", "/throws", "/none", "/%"], (path) => app.get(path))
      expect(answers.map(({ status, headers }) => `${status} ${headers.trail}`)).toEqual([
        "200 a b c d e",
        "500 a b c d",
        "403 a b c d",
        "500 a b c d",
        "404 a b",
        "400 a b"
      ])
    })
  )

  it.scopedLive("provides a service, and shares the body with the handler", () =>
    Effect.gen(function* () {
      const fromBody = Middleware.provide(User, (request) => request.text)
      const route = Route.post("/", ({ request }) => Effect.all([User, request.json]))
      const app = yield* serve(Layer.merge(Router.use([fromBody], [route]), Router.use([mark("later")])))
      const answers = yield* Effect.all([app.post("/", "1"), app.post("/", "2")], { concurrency: 2 })
      expect(answers.map(({ json }) => json)).toEqual([
        ["1", 1],
        ["2", 2]
      ])
    })
  )

  it.scopedLive("cors answers preflights, and grants only the listed origins", () =>
    Effect.gen(function* () {
      const origin = "https://app.example.com"
      const cors = Middleware.cors({ origins: [`${origin}/`], credentials: true })
      const app = yield* serve(
        Router.routes(Route.group("/", { middleware: [cors, Middleware.sharedToken("t")] }, [ok]))
      )
      const preflight = (origin: string) =>
        app.send("OPTIONS", "/", {
          headers: { origin, "access-control-request-method": "GET", "access-control-request-headers": "authorization" }
        })
      const granted = { "access-control-allow-origin": origin, "access-control-allow-credentials": "true" }
      expect(yield* preflight(origin)).toMatchObject({
        status: 204,
        headers: { ...granted, "access-control-allow-headers": "authorization" }
      })
      expect(yield* app.get("/", { origin })).toMatchObject({ status: 401, headers: { ...granted, vary: "Origin" } })
      for (const other of [`${origin}.example.net`, "null"]) {
        expect((yield* preflight(other)).headers).not.toHaveProperty("access-control-allow-origin")
        expect((yield* app.get("/", { origin: other })).headers).not.toHaveProperty("access-control-allow-origin")
      }
      expect(() => Middleware.cors({ origins: "*", credentials: true })).toThrow("List the origins")
    })
  )

  it.scopedLive("requestLog has an id and a duration, and no token", () =>
    Effect.gen(function* () {
      const app = yield* serve(
        Router.use([Middleware.requestLog()], [Route.get("/reset/{token}", () => Effect.log("inside"))])
      )
      const { headers } = yield* app.get("/reset/hush?key=hush", {
        authorization: "Bearer hush",
        "x-request-id": "a b"
      })
      expect(headers["x-request-id"]).toMatch(/^[\da-f-]{36}$/)
      expect(app.logs).toEqual(Array(2).fill(expect.stringContaining(`requestId=${headers["x-request-id"]}`)))
      expect(app.logs[1]).toMatch(/GET \/reset\/\*\*\* 204.*durationMs=\d/)
      expect(app.logs.join()).not.toContain("hush")
      expect((yield* app.get("/none", { "x-request-id": "abc" })).headers["x-request-id"]).toBe("abc")
    })
  )

  it.scoped("rateLimit lets exactly 60 a minute through for each address", () =>
    Effect.gen(function* () {
      const app = yield* serve(Router.use([Middleware.rateLimit()], [ok]), { trustedProxies: ["loopback"] })
      const from = (address: string) => app.get("/", { "x-forwarded-for": address })
      const answers = yield* Effect.forEach(Array(70).keys(), (n) => from(`2001:db8::${n}`), { concurrency: 10 })
      expect(answers.filter(({ status }) => status === 200)).toHaveLength(60)
      yield* TestClock.adjust("20 seconds")
      expect(yield* from("2001:db8::1")).toMatchObject({ status: 429, headers: { "retry-after": "40" } })
      expect((yield* from("203.0.113.1")).headers["x-ratelimit-remaining"]).toBe("59")
      yield* TestClock.adjust("40 seconds")
      expect((yield* from("2001:db8::1")).status).toBe(200)
    }).pipe(Effect.provide(Cache.layerMemory()))
  )

  it.scoped("rateLimit can count failures alone", () =>
    Effect.gen(function* () {
      const limit = Middleware.rateLimit({ limit: 2, counts: ({ status }) => status === 404 })
      const app = yield* serve(Router.use([limit], [ok]))
      const statuses = yield* Effect.forEach(["/", "/", "/", "/x", "/", "/x", "/"], (path) =>
        Effect.map(app.get(path), ({ status }) => status)
      )
      expect(statuses).toEqual([200, 200, 200, 404, 200, 404, 429])
    }).pipe(Effect.provide(Cache.layerMemory()))
  )

  it.scopedLive("jsonOnly refuses other bodies, and securityHeaders yields to a response's own", () =>
    Effect.gen(function* () {
      const route = Route.post("/", () => Response.empty({ headers: { "X-Frame-Options": "DENY" } }))
      const app = yield* serve(
        Router.use([Middleware.securityHeaders({ "Referrer-Policy": false }), Middleware.jsonOnly()], [route])
      )
      expect(yield* app.post("/", new URLSearchParams({ a: "1" }))).toMatchObject({
        status: 415,
        headers: { "x-content-type-options": "nosniff" }
      })
      expect((yield* app.post("/", "{}", { "content-type": "application/ld+json" })).status).toBe(204)
      const { headers } = yield* app.send("POST", "/")
      expect([headers["x-frame-options"], headers["referrer-policy"]]).toEqual(["DENY", undefined])
    })
  )

  it.scopedLive("timeout interrupts the handler", () =>
    Effect.gen(function* () {
      const stopped = yield* Deferred.make<void>()
      const slow = Route.get("/", () => Effect.onInterrupt(Effect.never, () => Deferred.succeed(stopped, undefined)))
      const app = yield* serve(Router.use([Middleware.timeout("20 millis")], [slow]))
      expect(yield* app.get("/")).toMatchObject({
        status: 503,
        json: { message: "The request took longer than 20ms." }
      })
      yield* stopped
    })
  )
})
