import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Broadcaster, Route, Router, Sse } from "keelson"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { payloads, take } from "./conformance.js"
import { hasRedisServer, ownRedis } from "./ownRedis.js"

const routes = Router.routes(
  Route.get("/events/{name}", ({ params }) => Sse.channel(params.name, { allow: [Sse.publicChannel("*")] }))
)

const limitedUser = Effect.gen(function* () {
  const [redis, logs] = [yield* ownRedis, captureLogs()]
  const allow = (...channels: Array<string>) =>
    redis.command("ACL", "SETUSER", "app", "on", ">pw", "+@all", "resetchannels", ...channels.map((name) => `&${name}`))
  yield* allow("news", "sport")
  const services = Layer.merge(Broadcaster.layerRedis({ url: redis.url("app:pw@") }), Router.layer)
  const context = yield* Layer.build(Layer.provide(Layer.provideMerge(routes, services), logs.layer))
  return { redis, logs, allow, on: Effect.provide(context) }
})

describe.skipIf(!hasRedisServer)("a channel that Redis refuses", () => {
  it.scoped("fails its own subscriber, and leaves the others undisturbed", () =>
    Effect.gen(function* () {
      const { on } = yield* limitedUser
      const news = yield* on(Broadcaster.subscribeScoped("news"))
      const handler = Layer.build(Broadcaster.channel("secret.*", () => Effect.void))
      expect([
        yield* Effect.flip(on(Broadcaster.subscribeScoped(["news", "secret"]))),
        yield* Effect.flip(on(handler))
      ]).toMatchObject([
        { reason: "invalid", httpStatus: undefined, message: expect.stringContaining('listen to "secret"') },
        { reason: "invalid", message: expect.stringContaining('listen to "secret.*"') }
      ])
      expect((yield* on(Router.dispatch("GET", "/events/secret"))).status).toBe(403)
      yield* on(Broadcaster.to("news", "E", 1))
      expect(yield* take(news, 1)).toEqual([{ channel: "news", event: "E", payload: 1 }])
    })
  )

  it.scoped("after it was allowed is logged, and comes back with the permission", () =>
    Effect.gen(function* () {
      const { on, allow, logs } = yield* limitedUser
      const [news, sport] = [
        yield* on(Broadcaster.subscribeScoped("news")),
        yield* on(Broadcaster.subscribeScoped("sport"))
      ]
      yield* allow("news")
      expect(yield* take(news, 1)).toMatchObject([{ event: "reset" }])
      yield* on(Broadcaster.to("news", "E", 1))
      expect(yield* payloads(news, 1)).toEqual([1])
      yield* eventually(Effect.sync(() => logs.lines.some((line) => /listen to .*sport/.test(line))))
      yield* allow("news", "sport")
      expect(yield* take(sport, 1)).toMatchObject([{ event: "reset" }])
      yield* on(Broadcaster.to(["news", "sport"], "E", 2))
      expect([yield* payloads(news, 1), yield* payloads(sport, 1)]).toEqual([[2], [2]])
    })
  )
})
