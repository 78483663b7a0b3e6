import { expect, it } from "@effect/vitest"
import { Cause, Context, Effect, Fiber, Layer, Redacted, Schema, Stream, TestClock } from "effect"
import { Broadcaster, Jwt, Middleware, Route, Router, Sse } from "keelson"
import { Testing } from "keelson/testing"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"

const recheck = "1 minute"

/** Opens a stream, and reads it in the background until it ends. */
const open = (url: string, options?: Router.DispatchOptions) =>
  Effect.gen(function* () {
    const heard: Array<unknown> = []
    const events = yield* (yield* Testing.client()).listen(url, options)
    const reader = yield* Effect.fork(Stream.runForEach(events, ({ data }) => Effect.sync(() => heard.push(data))))
    return {
      ended: Fiber.join(reader),
      hears: (data: unknown) =>
        Effect.zipRight(Broadcaster.to("a", "E", data), eventually(Effect.sync(() => heard.includes(data))))
    }
  })

const on = <E>(routes: Layer.Layer<never, E, Router.Router | Broadcaster.Broadcaster>) =>
  Effect.provide(Layer.merge(Testing.layer(routes), captureLogs().layer))

it.effect("a channel stays open while its rule allows it, and no longer", () => {
  let [allowed, asked] = [true, 0]
  const allow = [Sse.privateChannel("a", () => ++asked > 0 && allowed)]
  return Effect.gen(function* () {
    const stream = yield* open("/?channel=a")
    yield* Effect.zipRight(TestClock.adjust("2 minutes"), stream.hears(1))
    expect(asked).toBe(3)
    allowed = false
    yield* Effect.all([TestClock.adjust(recheck), stream.ended, TestClock.adjust("10 minutes")])
    expect(asked).toBe(4)
  }).pipe(on(Router.routes(Route.get("/", ({ request }) => Sse.channel(request.query.channel, { allow, recheck })))))
})

const tokens = Jwt.make({
  claims: Schema.Struct({ id: Schema.Int }),
  key: Effect.succeed(Redacted.make("k".repeat(40))),
  expiresIn: "90 seconds"
})
const signedIn = Middleware.jwt(Context.GenericTag<number>("User"), tokens, ({ id }) => Effect.succeed(id))

for (const [name, stream] of Object.entries({
  channel: Sse.channel("a", { recheck }),
  response: Effect.flatMap(Broadcaster.subscribeScoped("a"), (all) =>
    Sse.response(
      Stream.map(all, ({ payload }) => payload),
      { recheck }
    )
  )
})) {
  it.effect(`Sse.${name} ends when its middleware's token has expired`, () =>
    Effect.gen(function* () {
      const client = yield* open("/", { headers: { authorization: `Bearer ${yield* Jwt.sign(tokens, { id: 1 })}` } })
      yield* Effect.all([TestClock.adjust(recheck), client.hears(1), TestClock.adjust(recheck), client.ended])
      expect(yield* Sse.connections).toBe(0)
    }).pipe(on(Router.routes(Route.get("/", { middleware: [signedIn] }, () => stream))))
  )
}

for (const [change, later] of Object.entries({
  "would serve another channel": Sse.channel("b", { recheck }),
  "answers 200 with no stream": Effect.succeed("Please sign in"),
  dies: Effect.die("broken")
})) {
  it.effect(`a stream ends when its route ${change}`, () => {
    let requests = 0
    const handler = (): Effect.Effect<unknown, unknown, Broadcaster.Broadcaster> =>
      requests++ === 0 ? Sse.channel("a", { recheck }) : later
    return Effect.gen(function* () {
      const stream = yield* open("/")
      yield* Effect.zipRight(TestClock.adjust(recheck), stream.ended)
      expect(requests).toBe(2)
    }).pipe(on(Router.routes(Route.get("/", handler))))
  })
}

it.effect("a client that has left is not checked again", () => {
  let requests = 0
  const handler = () =>
    Effect.zipRight(
      Effect.sync(() => requests++),
      Sse.channel("a", { recheck })
    )
  return Effect.gen(function* () {
    yield* Stream.runHead((yield* Router.dispatch("GET", "/")).stream)
    yield* TestClock.adjust("5 minutes")
    expect(requests).toBe(1)
  }).pipe(on(Router.routes(Route.get("/", handler))))
})

it.effect("a recheck that cannot work is refused", () => {
  const reason = (recheck: number) =>
    Effect.catchAllCause(Sse.channel("a", { recheck }), (cause) => Effect.succeed(Cause.pretty(cause)))
  return Effect.gen(function* () {
    const client = yield* Testing.client()
    expect((yield* client.get("/")).text).toContain("The recheck of an SSE stream cannot be 0")
    expect((yield* client.post("/")).text).toContain("needs a GET route")
  }).pipe(
    on(
      Router.routes(
        Route.get("/", () => reason(0)),
        Route.post("/", () => reason(1))
      )
    )
  )
})
