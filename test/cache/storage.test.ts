import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Option, TestClock } from "effect"
import { Cache } from "keelson/cache"
import { realSleep } from "../../src/base/realTime.js"
import { onEachDatabase } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { read } from "./stores.js"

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
