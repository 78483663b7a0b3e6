import { expect, it } from "@effect/vitest"
import { ConfigProvider, Duration, Effect, Layer, Metric, Option, Schema } from "effect"
import { Cache } from "keelson/cache"
import { Database } from "keelson/database"
import { captureLogs } from "../support/logs.js"
import { read } from "./stores.js"

const inMemory = Effect.provide(Cache.layerMemory({ maxValueSize: 100 }))
const circular: Record<string, unknown> = {}
circular.self = circular
const row = Object.defineProperty({ name: "ada", password: "secret" }, "password", { enumerable: false })
const put = (value: unknown, options?: object) => Cache.put("k", value, options)

const refusals: Array<[string, Effect.Effect<unknown, unknown, Cache.Cache>]> = [
  ["value.posts[0].at is an instance of Date", put({ posts: [{ at: new Date() }] })],
  ["value is an instance of Map", put(new Map())],
  ["value is undefined", put(undefined)],
  ["value[1] is undefined", put([1, undefined])],
  ["value.n is NaN", put({ n: Number.NaN })],
  ["value is a bigint", put(1n)],
  ["value.toJSON is a function", put({ toJSON: () => 1 })],
  ["is circular", put(circular)],
  ["value.password is hidden (not enumerable)", put(row)],
  [
    "value.0.password is hidden, and would come back visible",
    put([row], { schema: Schema.Array(Schema.Struct({ name: Schema.String, password: Schema.String })) })
  ],
  ["value.password does not fit the schema", put(row, { schema: Schema.Struct({ password: Schema.Int }) })],
  ["Use a schema that encodes to JSON data", put(new URL("a:b"), { schema: Schema.instanceOf(URL) })],
  ["must be an object", put(1, "1 minute" as any)],
  ["must be an object", Cache.increment("k", 5 as any)],
  ["must be an object", Cache.decrement("k", 5 as any)],
  ["must be an object", Cache.get("k", 0 as any)],
  ['Unknown cache option "tll"', put(1, { tll: 5 })],
  ['Unknown cache option "tag"', Cache.remember("k", Effect.succeed(1), { tag: "t" } as any)],
  ["its 102 bytes pass the limit of 100", put("é".repeat(50))],
  ["ttl is soon", put(1, { ttl: "soon" })],
  ["ttl is NaN", put(1, { ttl: Number.NaN })],
  ["tags must be an array", put(1, { tags: "posts" })],
  ["is longer than 1024 bytes", Cache.get("é".repeat(513))],
  ["key must be a string", Cache.get(5 as any)],
  ["by NaN", Cache.increment("k", { by: Number.NaN })],
  ["would exclude nobody", Cache.lock("k", Effect.void, { ttl: 0 })],
  ["is an instance of Date", Cache.putMultiple({ k: 1, bad: new Date() as unknown })],
  ["is an instance of Date", Cache.remember("other", Effect.succeed<unknown>(new Date()))]
]

for (const [message, call] of refusals) {
  it.effect(`refuses, and changes nothing: ${message}`, () =>
    Effect.gen(function* () {
      yield* Cache.put("k", 7)
      const error = yield* Effect.flip(call)
      expect(error).toBeInstanceOf(Cache.InvalidCacheInput)
      expect(String(error)).toContain(message)
      expect(String(error)).not.toContain("secret")
      expect(yield* Cache.all()).toEqual({ k: 7 })
    }).pipe(inMemory)
  )
}

it.effect("remember gives a value that is too large to keep, with a warning", () => {
  const logs = captureLogs()
  return Effect.gen(function* () {
    expect(yield* Cache.remember("k", Effect.succeed("x".repeat(200)))).toHaveLength(200)
    expect([yield* read("k"), logs.lines]).toEqual(["missing", [expect.stringContaining("CACHE_MAX_VALUE_SIZE")]])
  }).pipe(inMemory, Effect.provide(logs.layer))
})

it.effect("counts hits and misses", () =>
  Effect.gen(function* () {
    const metrics = Effect.map(Metric.snapshot, (pairs) =>
      ["hits", "misses"].map(
        (name) =>
          (pairs.find(({ metricKey }) => metricKey.name === `keelson_cache_${name}`)?.metricState as any)?.count ?? 0
      )
    )
    const [hits, misses] = yield* metrics
    const load = Cache.remember("k", Effect.succeed(1))
    yield* Effect.all([
      read("k"),
      load,
      load,
      read("k"),
      Cache.getMultiple(["k", "x"]),
      Cache.has("k"),
      Cache.pull("k")
    ])
    expect([yield* Cache.stats, yield* metrics]).toEqual([{ hits: 4, misses: 3 }, [hits + 4, misses + 3]])
  }).pipe(inMemory)
)

const configured = (settings: Record<string, string>, options: Cache.Options = {}) =>
  Effect.all([Effect.map(Cache.Cache, ({ driver }) => driver), Effect.zipRight(put(1), Cache.timeToLive("k"))]).pipe(
    Effect.provide(Layer.provide(Cache.layerWith(options), Database.layerWith({ url: "sqlite::memory:" }))),
    Effect.withConfigProvider(ConfigProvider.fromJson(settings))
  )

it.effect("reads its settings, which options override", () =>
  Effect.gen(function* () {
    const settings = { CACHE_DRIVER: "database", CACHE_TTL: "5 minutes" }
    expect(yield* configured({})).toEqual(["memory", Option.some(Duration.hours(1))])
    expect(yield* configured(settings)).toEqual(["database", Option.some(Duration.minutes(5))])
    expect(yield* configured({ CACHE_TTL: "infinity" })).toEqual(["memory", Option.some(Duration.infinity)])
    expect(yield* configured({}, { ttl: Duration.infinity })).toEqual(["memory", Option.some(Duration.infinity)])
    expect(yield* configured(settings, { driver: "memory", ttl: 9 })).toEqual([
      "memory",
      Option.some(Duration.millis(9))
    ])
  })
)

it.effect("refuses a bad setting or option at the start", () =>
  Effect.gen(function* () {
    const refusal = (...args: Parameters<typeof configured>) => Effect.map(Effect.flip(configured(...args)), String)
    expect(yield* refusal({ CACHE_DRIVER: "redsi" })).toContain('CACHE_DRIVER "redsi". Use memory, database or redis.')
    expect(yield* refusal({ CACHE_DRIVER: "redis" })).toContain("REDIS_URL is not set")
    expect(yield* refusal({}, { maxEntries: 0 })).toContain("CACHE_MAX_ENTRIES")
    expect(yield* refusal({ CACHE_MAX_SIZE: "lots" })).toContain('"10 MB"')
    expect(yield* refusal({}, { ttl: 0 })).toContain("CACHE_TTL")
  })
)
