import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Redacted, Stream } from "effect"
import { Dashboard, Middleware, Response, Router } from "keelson"
import { failedJob, get, inMemory, post, stateOf } from "./harness.js"

const mounted = (options: Dashboard.Options<never>) =>
  Effect.provide(Layer.provideMerge(Dashboard.routes(options), inMemory))

describe("the dashboard's rule", () => {
  it("cannot be left out", () => {
    expect(() => Dashboard.routes({} as never)).toThrow("The dashboard needs a rule for who may see it")
  })

  it.effect("guards every route", () =>
    Effect.gen(function* () {
      const id = yield* failedJob("x")
      const routes = yield* Router.list
      expect(routes.length).toBeGreaterThan(4)
      for (const { method, path } of routes) {
        for (const query of ["", "?token=", "?token=secre", "?token[]=secret"]) {
          const url = path.replace("{job}", String(id)) + query
          expect((yield* method === "GET" ? get(url) : post(url)).status, url).toBe(403)
        }
      }
      expect(yield* stateOf(id)).toBe("failed")
      expect((yield* get("/dashboard?token=secret")).status).toBe(200)
    }).pipe(mounted({ authorize: Dashboard.token(Effect.succeed(Redacted.make("secret"))) }))
  )

  const challenge = new Response.HttpError({ httpStatus: 401, message: "Sign in." })
  for (const [title, authorize, status] of [
    ["a promise", (async () => false) as never, 403],
    ["its own failure", () => Effect.fail(challenge), 401],
    ["an empty token", Dashboard.token(""), 500]
  ] as const) {
    it.effect(`keeps the page shut on ${title}`, () =>
      Effect.map(get("/dashboard?token="), (reply) => expect(reply.status).toBe(status)).pipe(mounted({ authorize }))
    )
  }

  it.effect("ends an open stream once it no longer agrees", () => {
    let allowed = true
    return Effect.gen(function* () {
      const { stream } = yield* Router.dispatch("GET", "/dashboard/events")
      const frames = yield* Stream.decodeText(stream).pipe(
        Stream.filter((frame) => frame.includes("<main>")),
        Stream.tap(() => Effect.sync(() => (allowed = false))),
        Stream.runCount
      )
      expect(frames).toBe(1)
    }).pipe(mounted({ authorize: () => allowed }))
  })
})

describe("the dashboard", () => {
  const open = mounted({ authorize: () => true })

  it.effect("refuses actions from other sites, whatever the app's CORS allows", () =>
    Effect.gen(function* () {
      const id = yield* failedJob("x")
      const url = `/dashboard/jobs/${id}/retry`
      for (const headers of [
        { "sec-fetch-site": "cross-site" },
        { "sec-fetch-site": "same-site" },
        { "sec-fetch-site": "cross-site", "sec-fetch-mode": "navigate" },
        { origin: "http://localhost:4000" },
        { origin: "null" }
      ]) {
        expect((yield* post(url, headers)).status).toBe(403)
      }
      expect((yield* Router.dispatch("POST", url)).status).toBe(403)
      expect((yield* get(url)).status).toBe(405)
      expect(yield* stateOf(id)).toBe("failed")
      expect((yield* post(url, { origin: "http://localhost" })).status).toBe(200)
      expect(yield* stateOf(id)).toBe("waiting")
    }).pipe(
      Effect.provide(Router.use([Middleware.cors({ origins: ["http://localhost:4000"], credentials: true })])),
      open
    )
  )

  it.effect("can be linked to from another site, but not read by one", () =>
    Effect.gen(function* () {
      const from = (mode: string) => ({ headers: { "sec-fetch-site": "cross-site", "sec-fetch-mode": mode } })
      expect((yield* get("/dashboard", from("navigate"))).status).toBe(200)
      expect((yield* get("/dashboard", from("cors"))).status).toBe(403)
      expect((yield* get("/dashboard/events", from("cors"))).status).toBe(403)
    }).pipe(open)
  )

  it.effect("keeps its own strict headers beneath the app's", () =>
    Effect.gen(function* () {
      const { headers } = yield* get("/dashboard")
      expect(headers).toMatchObject({ "referrer-policy": "no-referrer", "cache-control": "no-store" })
      expect(headers["content-security-policy"]).toMatch(
        /^default-src 'none'; script-src 'sha256-.*frame-ancestors 'none'/
      )
      expect(headers["content-security-policy"]).not.toContain("unsafe")
    }).pipe(Effect.provide(Router.use([Middleware.securityHeaders()])), open)
  )
})
