import { expect, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Logger } from "effect"
import { Middleware, Route, Router } from "keelson/router"
import { requestIdOf } from "../../src/base/requestId.js"

const requestId = Effect.withFiberRuntime<string | undefined>((fiber) => Effect.succeed(requestIdOf(fiber)))

it.effect("a handler and the fibers that it forks have the id that the client is told", () =>
  Effect.gen(function* () {
    const reply = yield* Router.dispatch("GET", "/")
    const id = reply.headers["x-request-id"]
    expect(id).toHaveLength(36)
    expect(yield* reply.json).toEqual([id, id])
  }).pipe(
    Effect.provide(
      Router.use(
        [Middleware.requestLog()],
        [Route.get("/", () => Effect.all([requestId, Effect.flatMap(Effect.fork(requestId), Fiber.join)]))]
      ).pipe(Layer.provideMerge(Router.layer), Layer.merge(Logger.remove(Logger.defaultLogger)))
    )
  )
)

it.effect("there is no id outside a request, nor one that a database could not store", () =>
  Effect.gen(function* () {
    expect(yield* requestId).toBeUndefined()
    expect(yield* Effect.annotateLogs(requestId, { requestId: "mine" })).toBe("mine")
    for (const bad of [7, "", "a\0b", "x".repeat(201)])
      expect(yield* Effect.annotateLogs(requestId, { requestId: bad })).toBeUndefined()
  })
)
