import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Option, TestClock } from "effect"
import { Cache } from "keelson/cache"
import { realSleep } from "../../src/base/realTime.js"
import { onEachDatabase } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { proxyTo } from "../support/proxy.js"
import { redisClient, redisPrefix } from "../support/redis.js"
import { redisUrl } from "../support/services.js"
import { gatedLoad, read } from "./stores.js"

describe("the memory store", () => {
  it.effect("evicts the least recently used value, and never a lock or a load", () =>
    Effect.gen(function* () {
      const fill = Effect.all([Cache.putMultiple({ a: 1, b: 2 }, { tags: ["t"] }), read("a"), Cache.put("c", 3)])
      const inside = Effect.gen(function* () {
        yield* fill
        expect([yield* Cache.all(), yield* Cache.lock("l", Effect.void)]).toEqual([{ a: 1, c: 3 }, Option.none()])
        return yield* Effect.as(Cache.put("b", 4), "v")
      })
      expect(yield* Cache.lock("l", Cache.remember("loaded", inside))).toEqual(Option.some("v"))
      yield* Cache.flushTags(["t"])
      expect(yield* Cache.all()).toEqual({ b: 4, loaded: "v" })
    }).pipe(Effect.provide(Cache.layerMemory({ maxEntries: 2 })))
  )

  it.effect("keeps to its size in bytes", () =>
    Effect.gen(function* () {
      for (const key of ["a", "b", "c"]) yield* Cache.put(key, "é".repeat(20))
      expect((yield* Effect.flip(Cache.put("d", "x".repeat(100))))._tag).toBe("InvalidCacheInput")
      expect(Object.keys(yield* Cache.all()).sort()).toEqual(["b", "c"])
    }).pipe(Effect.provide(Cache.layerMemory({ maxSize: 100 })))
  )

  it.effect("reclaims what has expired without a read", () =>
    Effect.gen(function* () {
      yield* Effect.zipRight(Cache.put("k", 1, { ttl: 1000 }), Cache.put("kept", 1))
      // Back at time 0, only an entry that is really gone is missing.
      const visit = Effect.all([TestClock.setTime(1000), realSleep(5), TestClock.setTime(0)])
      yield* eventually(Effect.zipRight(visit, Effect.negate(Cache.has("k"))))
      expect(yield* read("kept")).toBe(1)
    }).pipe(Effect.provide(Cache.layerMemory({ sweepInterval: 1 })))
  )
})

onEachDatabase("the database store", ({ layer, name }) => {
  const services = Layer.provideMerge(Cache.layerDatabase({ sweepInterval: 10 }), layer)

  it.effect("reclaims what has expired without a read", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient
      const values = Object.fromEntries(Array.from({ length: 1500 }, (_, i) => [i, i]))
      yield* Effect.zipRight(Cache.putMultiple(values, { ttl: 1000, tags: ["t"] }), Cache.put("kept", 1))
      yield* TestClock.adjust(1000)
      yield* eventually(Effect.map(sql`SELECT key FROM keelson_cache`, ({ length }) => length === 1))
      expect(yield* read("kept")).toBe(1)
      if (name === "sqlite") expect(yield* sql`SELECT * FROM keelson_cache_tags`).toEqual([])
    }).pipe(Effect.provide(services))
  )

  it.effect("fails with a typed error, while remember still answers", () =>
    Effect.gen(function* () {
      yield* Effect.flatMap(SqlClient, (sql) => sql`DROP TABLE keelson_cache`)
      expect(yield* Effect.flip(read("k"))).toMatchObject({ _tag: "CacheStoreError", cause: { _tag: "SqlError" } })
      expect(yield* Cache.remember("k", Effect.succeed(1))).toBe(1)
    }).pipe(Effect.provide(Layer.provideMerge(services, captureLogs().layer)))
  )
})

describe.skipIf(!redisUrl)("the Redis store", () => {
  const onRedis = (prefix: string, url = redisUrl) => Effect.provide(Cache.layerRedis({ url, prefix }))
  const keysUnder = (prefix: string) =>
    Effect.flatMap(redisClient, (client) =>
      Effect.promise(async () =>
        (await client.scanStream({ match: `${prefix}*`, count: 1000 }).toArray()).flat().sort()
      )
    )

  it.scoped("flushes only its own keys, whatever its prefix", () =>
    Effect.gen(function* () {
      const [prefix, client] = yield* Effect.all([redisPrefix, redisClient])
      yield* Effect.promise(() => client.set(`${prefix}*:foreign`, "1"))
      yield* Cache.put("k", 1).pipe(onRedis(`${prefix}a:`))
      yield* Effect.zipRight(Cache.put("k", 2, { tags: ["t"] }), Cache.flush).pipe(onRedis(`${prefix}*:`))
      expect(yield* keysUnder(prefix)).toEqual([`${prefix}*:foreign`, `${prefix}a:entry:k`])
    })
  )

  it.scoped("leaves nothing of what has expired", () =>
    Effect.gen(function* () {
      const prefix = yield* redisPrefix
      yield* Effect.all([
        Cache.rememberForever("forgotten", Effect.succeed(1), { tags: ["t"] }),
        Cache.put("k", 1, { ttl: 50, tags: ["t", "u"] }),
        Cache.increment("n", { ttl: 50 }),
        Cache.forget("forgotten")
      ]).pipe(onRedis(prefix))
      expect(yield* eventually(Effect.map(keysUnder(prefix), (keys) => keys.length === 0))).toBe(true)
    })
  )

  it.scoped("drops an entry whose tag Redis has evicted", () =>
    Effect.gen(function* () {
      const [prefix, client] = yield* Effect.all([redisPrefix, redisClient])
      const evict = Effect.promise(() => client.del(`${prefix}tag:t`))
      const steps = Effect.all([Cache.put("k", 1, { tags: ["t"] }), read("k"), evict, read("k")])
      expect(yield* steps.pipe(onRedis(prefix))).toEqual([undefined, 1, 1, "missing"])
    })
  )

  it.scoped("fails with a typed error while it is down, still remembers, and recovers", () =>
    Effect.gen(function* () {
      const [prefix, proxy] = yield* Effect.all([redisPrefix, proxyTo(redisUrl!)])
      const logs = captureLogs()
      yield* Effect.gen(function* () {
        yield* Cache.put("k", "before")
        expect(yield* Cache.remember("cut", Effect.as(proxy.cut, "during"))).toBe("during")
        const calls: Array<Effect.Effect<unknown, unknown, Cache.Cache>> = [
          read("k"),
          Cache.put("k", 1),
          Cache.forget("k"),
          Cache.increment("n"),
          Cache.flush,
          Cache.lock("l", Effect.die("ran"))
        ]
        for (const call of calls) expect(yield* Effect.flip(call)).toBeInstanceOf(Cache.CacheStoreError)

        const { load, started, finish, runs } = yield* gatedLoad(Effect.succeed("computed"))
        const { misses } = yield* Cache.stats
        const callers = yield* Effect.forkAll(Effect.replicate(Cache.remember("k", load), 10))
        yield* Effect.all([started, eventually(Effect.map(Cache.stats, (now) => now.misses === misses + 10))])

        yield* proxy.restore
        expect(yield* eventually(Effect.orElseSucceed(read("k"), () => false))).toBe("before")
        yield* Cache.forget("k")
        expect(yield* Cache.remember("k", Effect.succeed("after"))).toBe("after")
        yield* finish
        expect([yield* Fiber.join(callers), runs(), yield* read("k")]).toEqual([Array(10).fill("computed"), 1, "after"])
      }).pipe(onRedis(prefix, proxy.url), Effect.provide(logs.layer))
      expect(logs.lines).toEqual([expect.stringContaining("loading without its store")])
    })
  )
})
