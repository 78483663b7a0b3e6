import { randomUUID } from "node:crypto"
import { Effect } from "effect"
import { Redis } from "ioredis"
import { redisUrl } from "./services.js"

/** A plain client of the test server, as another program would have. */
export const redisClient = Effect.acquireRelease(
  Effect.sync(() => new Redis(redisUrl!)),
  (client) => Effect.sync(() => client.disconnect())
)

/** A key prefix that nobody else uses. Its keys are removed with the scope. */
export const redisPrefix = Effect.flatMap(redisClient, (client) =>
  Effect.acquireRelease(
    Effect.sync(() => `keelson-test-${randomUUID()}:`),
    (prefix) =>
      Effect.promise(async () => {
        for await (const keys of client.scanStream({ match: `${prefix}*`, count: 1000 })) {
          if (keys.length > 0) await client.unlink(keys)
        }
      })
  )
)
