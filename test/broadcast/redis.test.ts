import { describe, expect, it } from "@effect/vitest"
import { ConfigProvider, Effect, Layer, Queue } from "effect"
import { Broadcaster } from "keelson/broadcast"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { proxyTo } from "../support/proxy.js"
import { redisClient } from "../support/redis.js"
import { redisUrl } from "../support/services.js"
import { payloads, take, unique } from "./conformance.js"

const node = (url?: string) =>
  Effect.map(Layer.build(Broadcaster.layerRedis({ url })), (context) => Effect.provide(context))

describe.skipIf(!redisUrl)("the Redis driver", () => {
  it.scoped("publishes {event, payload} on the channel of that name", () =>
    Effect.gen(function* () {
      const [on, other, channel] = [yield* node(redisUrl), yield* redisClient, unique()]
      const heard = new Promise((resolve) => other.on("message", (_, text) => resolve(text)))
      yield* Effect.promise(() => other.subscribe(channel))
      yield* on(Broadcaster.to(channel, "Said", { a: 1 }))
      expect(yield* Effect.promise(() => heard)).toBe('{"event":"Said","payload":{"a":1}}')
    })
  )

  it.scoped("hears other programs, and passes over what is malformed with one warning", () =>
    Effect.gen(function* () {
      const logs = captureLogs()
      const [on, other, channel] = [yield* Effect.provide(node(redisUrl), logs.layer), yield* redisClient, unique()]
      const stream = yield* on(Broadcaster.subscribeScoped(channel))
      for (const text of [
        "{",
        "null",
        "[]",
        '{"event":1}',
        '{"event":"a\\nid: 1"}',
        '{\n"event": "Ok",\n"payload": [\n1\n]}'
      ]) {
        yield* Effect.promise(() => other.publish(channel, text))
      }
      expect(yield* take(stream, 1)).toEqual([{ channel, event: "Ok", payload: [1] }])
      expect(logs.lines).toEqual([expect.stringContaining("Ignoring Redis messages")])
    })
  )

  it.scoped("has one subscription a channel, for as long as anybody listens", () =>
    Effect.gen(function* () {
      const [on, other, channel] = [yield* node(redisUrl), yield* redisClient, unique()]
      const subscribers = Effect.promise(async () => (await other.pubsub("NUMSUB", channel))[1])
      yield* Effect.scoped(
        Effect.gen(function* () {
          yield* Effect.replicateEffect(on(Broadcaster.subscribeScoped(channel)), 50, { concurrency: "unbounded" })
          yield* Effect.scoped(on(Broadcaster.subscribeScoped(channel)))
          expect(yield* subscribers).toBe(1)
        })
      )
      yield* eventually(Effect.map(subscribers, (count) => count === 0))
    })
  )

  it.scoped("fails to send during an outage, then reconnects, and tells its subscribers of the gap", () =>
    Effect.gen(function* () {
      const proxy = yield* proxyTo(redisUrl!)
      const [near, far, channel, late] = [yield* node(redisUrl), yield* node(proxy.url), unique(), unique()]
      const logs = captureLogs()
      const handled = yield* Queue.unbounded<unknown>()
      const handler = Broadcaster.channel(`${channel}*`, ({ payload }) => handled.offer(payload))
      yield* far(Layer.build(Layer.provide(handler, logs.layer)))
      const stream = yield* far(Broadcaster.subscribeScoped(channel))
      yield* proxy.cut
      expect(yield* Effect.flip(far(Broadcaster.to(channel, "E")))).toMatchObject({ reason: "unavailable" })
      const joinedMeanwhile = yield* far(Broadcaster.subscribeScoped(late))
      yield* near(Broadcaster.to(channel, "E", "lost"))
      yield* proxy.restore
      expect(yield* take(stream, 1)).toEqual([{ channel, event: "reset", payload: null }])
      expect(yield* take(joinedMeanwhile, 1)).toEqual([{ channel: late, event: "reset", payload: null }])
      yield* eventually(Effect.isSuccess(far(Broadcaster.to([channel, late], "E", "back"))))
      expect(yield* payloads(stream, 1)).toEqual(["back"])
      expect(yield* payloads(joinedMeanwhile, 1)).toEqual(["back"])
      expect(yield* handled.take).toBe("back")
      expect(logs.lines.join()).toContain("missed broadcasts")
    })
  )

  it.scoped("lets BROADCAST_REDIS_HOST, _PORT and _DATABASE replace parts of REDIS_URL", () =>
    Effect.gen(function* () {
      const [refusing, working] = [yield* proxyTo(redisUrl!), yield* proxyTo(redisUrl!)]
      yield* refusing.cut
      const { hostname, port } = new URL(working.url)
      for (const settings of [
        { REDIS_URL: refusing.url, BROADCAST_REDIS_PORT: port },
        { BROADCAST_REDIS_HOST: hostname, BROADCAST_REDIS_PORT: port, BROADCAST_REDIS_DATABASE: "2" }
      ]) {
        const on = yield* Effect.withConfigProvider(node(), ConfigProvider.fromJson(settings))
        const channel = unique()
        const stream = yield* on(Broadcaster.subscribeScoped(channel))
        yield* on(Broadcaster.to(channel, "E", 1))
        expect(yield* payloads(stream, 1)).toEqual([1])
      }
    })
  )
})
