import { describe } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { type BroadcastDriver, Broadcaster } from "keelson/broadcast"
import { onEachDatabase, sqlite } from "../support/databases.js"
import { redisUrl } from "../support/services.js"
import { conformance } from "./conformance.js"

describe("the array driver", () => conformance(Layer.merge(Broadcaster.layerArray(), sqlite.layer)))

onEachDatabase("the database driver", ({ layer }) => conformance(Layer.provideMerge(Broadcaster.layer, layer)))

describe.skipIf(!redisUrl)("the Redis driver", () =>
  conformance(Layer.merge(Broadcaster.layerRedis({ url: redisUrl }), sqlite.layer))
)

describe("a driver of one's own", () => {
  const driver = Effect.sync((): BroadcastDriver.BroadcastDriver => {
    const receivers = new Map<BroadcastDriver.Receiver, BroadcastDriver.Topic>()
    return {
      publish: (envelopes) =>
        Effect.sync(() => {
          for (const envelope of envelopes) {
            for (const [receiver, { name, prefix }] of receivers) {
              if (prefix ? envelope.channel.startsWith(name) : envelope.channel === name) receiver.message(envelope)
            }
          }
        }),
      subscribe: (topic, receiver) =>
        Effect.acquireRelease(
          Effect.sync(() => void receivers.set(receiver, topic)),
          () => Effect.sync(() => receivers.delete(receiver))
        )
    }
  })
  conformance(Layer.merge(Broadcaster.layerDriver(driver), sqlite.layer))
})
