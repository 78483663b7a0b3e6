import { expect, it } from "@effect/vitest"
import { Context, Deferred, Effect, Exit, Fiber, Layer, Scope, TestClock } from "effect"
import { Middleware, Route, Router, Server } from "keelson/router"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { clientOf, onEachServer } from "./servers.js"

/** A route that cannot stop until it is let go, and notes what happens to it. */
const makeStubborn = Effect.gen(function* () {
  const letGo = yield* Deferred.make<void>()
  const steps: Array<string> = []
  const note = (step: string) => Effect.sync(() => steps.push(step))
  const handler = Effect.gen(function* () {
    yield* Effect.addFinalizer(() => note("scope closed"))
    yield* Effect.uninterruptible(Effect.zipRight(letGo, note("stopped")))
    yield* note("went on")
  })
  const routes = Router.routes(
    Route.get("/slow", { middleware: [Middleware.timeout("20 millis")] }, () => handler),
    Route.get("/quick", () => "quick")
  )
  return { routes, steps, letGo: Deferred.succeed(letGo, undefined) }
})

onEachServer("timeout", (serve) => {
  it.scopedLive("answers while the handler is still stopping, which keeps its scope and its place", () =>
    Effect.gen(function* () {
      const { routes, steps, letGo } = yield* makeStubborn
      const app = yield* serve(routes, { maxRequests: 1 })
      expect((yield* app.get("/slow")).json).toEqual({ message: "The request took longer than 20ms." })
      expect((yield* app.get("/quick")).headers["retry-after"]).toBe("1")
      expect(steps).toEqual([])
      yield* letGo
      yield* eventually(Effect.sync(() => steps.length === 2))
      expect(steps).toEqual(["stopped", "scope closed"])
      expect((yield* app.get("/quick")).text).toBe("quick")
    })
  )
})

it.scopedLive("a shutdown waits for a handler that has timed out", () =>
  Effect.gen(function* () {
    const { routes, steps, letGo } = yield* makeStubborn
    const scope = yield* Scope.make()
    const server = Server.layerWith({ port: 0 }).pipe(
      Layer.provide(routes),
      Layer.provide(Router.layer),
      Layer.provide(captureLogs().layer)
    )
    const app = clientOf(Context.get(yield* Layer.buildWithScope(server, scope), Server.Server).port)
    const idle = yield* app.raw()
    expect((yield* app.get("/slow")).status).toBe(503)
    const closing = yield* Effect.fork(Effect.map(Scope.close(scope, Exit.void), () => steps[0]))
    yield* idle.closed
    yield* letGo
    expect(yield* Fiber.join(closing)).toBe("stopped")
  })
)

it.effect("a timeout follows the Clock, and a caller that leaves interrupts the handler", () =>
  Effect.gen(function* () {
    let stops = 0
    const endless = Route.get("/", () => Effect.onInterrupt(Effect.never, () => Effect.sync(() => stops++)))
    const Routes = Layer.provideMerge(Router.use([Middleware.timeout("1 hour")], [endless]), Router.layer)
    yield* Effect.gen(function* () {
      const [left, waiting] = yield* Effect.replicateEffect(Effect.fork(Router.dispatch("GET", "/")), 2)
      yield* TestClock.adjust("59 minutes")
      yield* Fiber.interrupt(left!)
      expect(stops).toBe(1)
      yield* TestClock.adjust("1 minute")
      expect((yield* Fiber.join(waiting!)).status).toBe(503)
      expect(stops).toBe(2)
    }).pipe(Effect.provide(Routes))
  })
)
