import { expect, it } from "@effect/vitest"
import { Cause, Effect, Layer, Option } from "effect"
import { Middleware, OpenApi, Route, Router, Server } from "keelson/router"

const Routes = Layer.merge(Router.use([Middleware.securityHeaders()]), Router.routes(Route.get("/hi", () => "hi")))
const listed = [{ method: "GET", path: "/mocked", name: Option.none(), summary: Option.none() }]
const Mock = Layer.mock(Router.Router, { list: Effect.succeed(listed) })

it.effect("the accessors call a mock, on which registering does nothing", () =>
  Effect.gen(function* () {
    expect(yield* Router.list).toBe(listed)
    const missing = yield* Effect.flip(Effect.sandbox(Router.dispatch("GET", "/hi")))
    expect(Cause.pretty(missing)).toContain('Unimplemented method "dispatch"')
  }).pipe(Effect.provide(Layer.provideMerge(Routes, Mock)))
)

it.effect("what needs the real router says so when it is given a mock", () =>
  Effect.gen(function* () {
    const served = yield* Effect.flip(Effect.sandbox(Effect.scoped(Layer.build(Server.layerWith({ port: 0 })))))
    expect(Cause.pretty(served)).toContain("Server.layer needs the real Router")
    const described = yield* Effect.flip(Effect.sandbox(OpenApi.document()))
    expect(Cause.pretty(described)).toContain("OpenApi.document needs the real Router")
  }).pipe(Effect.provide(Mock))
)

it.scopedLive("a wrapper sees the calls, and still takes routes and serves them", () => {
  const seen: Array<string> = []
  const Wrapped = Layer.effect(
    Router.Router,
    Effect.map(Router.Router, (real) => ({
      ...real,
      dispatch: (method, url, options) => {
        seen.push(`${method} ${url}`)
        return real.dispatch(method, url, options)
      }
    }))
  ).pipe(Layer.provide(Router.layer))
  return Effect.gen(function* () {
    expect((yield* Router.Router)._tag).toBe("Router")
    expect(yield* (yield* Router.dispatch("GET", "/hi")).text).toBe("hi")
    expect(seen).toEqual(["GET /hi"])
    expect(Object.keys((yield* OpenApi.document()).paths)).toEqual(["/hi"])
    const { url } = yield* Server.Server
    expect(yield* Effect.promise(async () => (await fetch(`${url}/hi`)).text())).toBe("hi")
  }).pipe(Effect.provide(Layer.provideMerge(Layer.merge(Routes, Server.layerWith({ port: 0 })), Wrapped)))
})
