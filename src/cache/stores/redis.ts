import { createHash } from "node:crypto"
import { Array as Arr, Clock, type ConfigError, Effect, type Redacted, type Scope } from "effect"
import type { Redis } from "ioredis"
import { nowOf } from "../../base/effectInternals.js"
import { connectRedis, escapeGlob } from "../../redis/internal.js"
import { type CacheStoreError, storeFailure } from "../errors.js"
import type { Backend } from "./backend.js"
import { script } from "./redisScript.js"
import { sharedReads } from "./sharedReads.js"
import { type Entry, noTags, type Store } from "./store.js"

type Reply = readonly [value: string, tags: string, kind: Entry["kind"], ttl: number]

/** The most keys in one step, since Redis does nothing else while it runs. */
const batch = 500

const ttlOf = (expiresAt: number, now: number): string =>
  Number.isFinite(expiresAt) ? String(Math.max(0, Math.ceil(expiresAt - now))) : ""

const fieldsOf = (entry: Entry, now: number): ReadonlyArray<string> => [
  entry.value,
  ttlOf(entry.expiresAt, now),
  JSON.stringify(entry.tags),
  entry.kind
]

const toEntry = ([value, tags, kind, ttl]: Reply, now: number): Entry => ({
  value,
  expiresAt: ttl < 0 ? Number.POSITIVE_INFINITY : now + ttl,
  tags: tags === "[]" ? noTags : JSON.parse(tags),
  kind
})

export const redisBackend = (
  url: string | Redacted.Redacted | undefined,
  prefix: string
): Effect.Effect<Backend, ConfigError.ConfigError, Scope.Scope> =>
  Effect.gen(function* () {
    const connection = yield* connectRedis(url)
    const digest = createHash("sha1").update(script).digest("hex")
    const use = <A>(command: (client: Redis) => Promise<A>): Effect.Effect<A, CacheStoreError> =>
      Effect.mapError(connection.use(command), (cause) => storeFailure("Redis server", cause, cause.outage))
    const run = <A>(step: string, args: ReadonlyArray<string>): Effect.Effect<A, CacheStoreError> =>
      use((client) =>
        client.evalsha(digest, 0, prefix, step, ...args).catch((error: Error) => {
          if (!error.message.startsWith("NOSCRIPT")) throw error
          return client.eval(script, 0, prefix, step, ...args)
        })
      ) as Effect.Effect<A, CacheStoreError>
    const inBatches = <A>(
      step: string,
      args: ReadonlyArray<string>,
      width = 1
    ): Effect.Effect<Array<A>, CacheStoreError> =>
      args.length > 0 && args.length <= batch * width
        ? run(step, args)
        : Effect.map(
            Effect.forEach(Arr.chunksOf(args, batch * width), (some) => run<Array<A>>(step, some)),
            Arr.flatten
          )

    const entries = `${prefix}entry:`
    const pattern = `${escapeGlob(entries)}*`
    /** Runs a step on every key, and gives the keys that it returns. A scan can meet a key twice. */
    const scan = (step: string): Effect.Effect<ReadonlyArray<string>, CacheStoreError> =>
      Effect.gen(function* () {
        const results = new Set<string>()
        let cursor = "0"
        do {
          const [next, names] = yield* use((client) => client.scan(cursor, "MATCH", pattern, "COUNT", batch))
          const keys = names.map((name) => name.slice(entries.length))
          for (const key of yield* inBatches<string>(step, keys)) results.add(key)
          cursor = next
        } while (cursor !== "0")
        return [...results]
      })

    const deleteTagged = (tag: string): Effect.Effect<unknown, CacheStoreError> =>
      Effect.repeat(run<number>("deleteTagged", [tag, String(batch)]), { while: (left) => left > 0 })

    const read = sharedReads((keys) => inBatches<Reply | null>("get", keys))

    const store: Store = {
      get: (keys) =>
        Effect.withFiberRuntime((fiber) =>
          Effect.map(read(keys), (replies) =>
            replies.map((reply) => (reply === null ? undefined : toEntry(reply, nowOf(fiber))))
          )
        ),
      set: (entries) =>
        Effect.flatMap(Clock.currentTimeMillis, (now) => {
          const args = [...entries].flatMap(([key, entry]) => [key, ...fieldsOf(entry, now)])
          return Effect.asVoid(inBatches("set", args, 5))
        }),
      delete: (keys, tags) =>
        Effect.zipRight(inBatches("delete", keys), Effect.forEach(tags, deleteTagged, { discard: true })),
      clear: Effect.asVoid(scan("clear")),
      keys: scan("values"),
      size: Effect.map(scan("values"), ({ length }) => length),
      swap: (key, expected, next) =>
        Clock.currentTimeMillis.pipe(
          Effect.flatMap((now) =>
            run("swap", [key, expected === undefined ? "" : `=${expected}`, ...(next ? fieldsOf(next, now) : [])])
          ),
          Effect.map((swapped) => swapped === 1)
        ),
      increment: (key, by, expiresAt) =>
        Clock.currentTimeMillis.pipe(
          Effect.flatMap((now) => run<string | null>("increment", [key, String(by), ttlOf(expiresAt, now)])),
          Effect.map((sum) => (sum === null ? undefined : Number(sum)))
        )
    }
    return { driver: "redis", store }
  })
