import { expect, it } from "@effect/vitest"
import { Effect, Layer, Option, Schema } from "effect"
import { Cache } from "keelson/cache"

it.effect("a mock answers the module's functions", () =>
  Effect.gen(function* () {
    expect([yield* Cache.get("k"), yield* Cache.remember("k", Effect.succeed(1)), yield* Cache.count]).toEqual([
      Option.some("k"),
      1,
      7
    ])
    expect(String(yield* Effect.flip(Effect.sandbox(Cache.forget("k"))))).toContain('Unimplemented method "forget"')
  }).pipe(
    Effect.provide(
      Layer.mock(Cache.Cache, {
        driver: "custom",
        get: (key) => Effect.succeedSome(key),
        remember: (_, load) => load,
        count: Effect.succeed(7)
      })
    )
  )
)

it.effect("a wrapper changes one operation and keeps the rest", () =>
  Effect.gen(function* () {
    const real = yield* Cache.Cache
    const wrapper: Cache.Cache = { ...real, put: (key, value, options) => real.put(`acme:${key}`, value, options) }
    const all = yield* Effect.provideService(Effect.zipRight(Cache.put("k", 1), Cache.all()), Cache.Cache, wrapper)
    expect([wrapper.driver, all]).toEqual(["memory", { "acme:k": 1 }])
  }).pipe(Effect.provide(Cache.layerMemory()))
)

it.effect("getMultiple gives a default for each key without a fitting value", () =>
  Effect.gen(function* () {
    yield* Cache.putMultiple({ a: 1, text: "x", nothing: null })
    expect(yield* Cache.getMultiple(["a", "b", "nothing"], { default: 0 })).toEqual({ a: 1, b: 0, nothing: null })
    expect(yield* Cache.getMultiple(["a", "text"], { schema: Schema.Number, default: undefined })).toStrictEqual({
      a: 1,
      text: undefined
    })
  }).pipe(Effect.provide(Cache.layerMemory()))
)
