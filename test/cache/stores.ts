import type { SqlClient } from "@effect/sql/SqlClient"
import { describe, it } from "@effect/vitest"
import { Clock, Deferred, Duration, Effect, Layer, type Scope, TestClock } from "effect"
import { Cache } from "keelson/cache"
import { Database } from "keelson/database"
import { postgres, sqlite } from "../support/databases.js"
import { redisClient, redisPrefix } from "../support/redis.js"
import { postgresUrl, redisUrl } from "../support/services.js"

type Services = Cache.Cache | Database.Database | SqlClient

export interface Setup {
  /** Each build is another cache on the same store, as another process would have. */
  readonly layer: Layer.Layer<Services, unknown>
  /** The settings that give a real process the same store. */
  readonly env: Record<string, string>
  /** Lets time pass for the store. */
  readonly elapse: (time: Duration.DurationInput) => Effect.Effect<void>
}

export interface StoreUnderTest {
  readonly name: string
  readonly available: boolean
  readonly shared: boolean
  readonly inDatabase: boolean
  readonly setup: Effect.Effect<Setup, unknown, Scope.Scope>
}

/** A store as a user would write it, from the public contract alone. */
export const mapStore = (): Cache.Store => {
  const map = new Map<string, Cache.Entry>()
  const step = <A>(f: () => A) =>
    Effect.map(Clock.currentTimeMillis, (now) => {
      for (const [key, entry] of map) if (entry.expiresAt <= now) map.delete(key)
      return f()
    })
  const drop = (test: (entry: Cache.Entry, key: string) => boolean) =>
    step(() => map.forEach((entry, key) => test(entry, key) && map.delete(key)))
  const keys = step(() => [...map.keys()].filter((key) => map.get(key)?.kind === "value"))
  return {
    get: (keys) => step(() => keys.map((key) => map.get(key))),
    set: (entries) => step(() => entries.forEach((entry, key) => map.set(key, entry))),
    delete: (keys, tags) => drop((entry, key) => keys.includes(key) || entry.tags.some((tag) => tags.includes(tag))),
    clear: drop((entry) => entry.kind !== "lock"),
    keys,
    size: Effect.map(keys, ({ length }) => length),
    swap: (key, expected, next) =>
      step(() => {
        if (map.get(key)?.value !== expected) return false
        if (next === undefined) map.delete(key)
        else map.set(key, next)
        return true
      }),
    increment: (key, by, expiresAt) =>
      step(() => {
        const entry = map.get(key) ?? { value: "0", expiresAt, tags: [], kind: "value" }
        const sum = Number(entry.value) + by
        if (!(Math.abs(sum) <= Number.MAX_SAFE_INTEGER)) return undefined
        map.set(key, { ...entry, value: String(sum) })
        return sum
      })
  }
}

const beside = <E>(cache: Layer.Layer<Cache.Cache, E>) => Layer.merge(cache, sqlite.layer)

const inDatabase = (name: string, available: boolean, url: typeof sqlite.url): StoreUnderTest => ({
  name,
  available,
  shared: true,
  inDatabase: true,
  setup: Effect.map(url, (url) => ({
    layer: Layer.provideMerge(Cache.layerDatabase(), Database.layerWith({ url })),
    env: { CACHE_DRIVER: "database", DATABASE_URL: url },
    elapse: TestClock.adjust
  }))
})

const inProcess = (name: string, layer: () => Layer.Layer<Cache.Cache, unknown>): StoreUnderTest => ({
  name,
  available: true,
  shared: false,
  inDatabase: false,
  setup: Effect.sync(() => ({ layer: beside(layer()), env: {}, elapse: TestClock.adjust }))
})

const redis: StoreUnderTest = {
  name: "Redis",
  available: redisUrl !== undefined,
  shared: true,
  inDatabase: false,
  setup: Effect.gen(function* () {
    const prefix = yield* redisPrefix
    const client = yield* redisClient
    // Redis keeps its own time, so the entries are aged by hand.
    const age = async (millis: number) => {
      for await (const keys of client.scanStream({ match: `${prefix}entry:*`, count: 1000 })) {
        for (const key of keys) {
          const left = await client.pttl(key)
          if (left > 0) await client.pexpire(key, left - millis)
        }
      }
    }
    return {
      layer: beside(Cache.layerRedis({ url: redisUrl, prefix })),
      env: { CACHE_DRIVER: "redis", REDIS_URL: redisUrl!, CACHE_PREFIX: prefix, DATABASE_URL: "sqlite::memory:" },
      elapse: (time) =>
        Effect.zipRight(
          TestClock.adjust(time),
          Effect.promise(() => age(Duration.toMillis(time)))
        )
    }
  })
}

export const stores: ReadonlyArray<StoreUnderTest> = [
  inProcess("memory", Cache.layerMemory),
  inProcess("a user's store", () => Cache.layerStore(Effect.sync(mapStore))),
  inDatabase("SQLite", true, sqlite.url),
  inDatabase("PostgreSQL", postgresUrl !== undefined, postgres.url),
  redis
]

type Test = (name: string, body: (setup: Setup) => Generator<any, void, any>) => void

/** Declares a suite once for each store. Every test gets an empty cache, a database and a `TestClock`. */
export const onEachStore = (title: string, suite: (test: Test, store: StoreUnderTest) => void, among = stores) => {
  for (const store of among) {
    const test: Test = (name, body) =>
      it.scoped(
        name,
        () =>
          Effect.flatMap(store.setup, (setup) =>
            Effect.gen(() => body(setup)).pipe(Effect.scoped, Effect.provide(setup.layer))
          ) as any
      )
    describe.skipIf(!store.available)(`${title} on ${store.name}`, () => suite(test, store))
  }
}

/** A load that counts its runs, and ends when the test says so. */
export const gatedLoad = <A, E = never>(result: Effect.Effect<A, E>) =>
  Effect.gen(function* () {
    const started = yield* Deferred.make<void>()
    const gate = yield* Effect.makeLatch(false)
    let runs = 0
    return {
      load: Effect.sync(() => runs++).pipe(
        Effect.zipRight(Deferred.succeed(started, undefined)),
        Effect.zipRight(gate.await),
        Effect.zipRight(result)
      ),
      started: Deferred.await(started),
      finish: gate.open,
      runs: () => runs
    }
  })

export const read = (key: string) => Cache.get(key, { default: "missing" })
export const unexpectedLoad: Effect.Effect<string> = Effect.dieMessage("This load should not have run")
