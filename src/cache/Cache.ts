import { Duration, Effect, Option, type Schema } from "effect"
import { dual } from "effect/Function"
import { serviceIn } from "../base/effectInternals.js"
import type { AnySchema } from "../base/portableSchema.js"
import type { Json, Plain } from "../base/storedJson.js"
import { type AnyFiber, type Core, currentTtl } from "./core.js"
import type { CacheError, InvalidCacheInput, NotANumber } from "./errors.js"
import { flawInOptions } from "./input.js"
import * as Lock from "./lock.js"
import * as Operations from "./operations.js"
import * as Remember from "./remember.js"
import { Cache } from "./service.js"
import { noTags } from "./store.js"
import { decodeEntry } from "./values.js"

export type { Json } from "../base/storedJson.js"
export { type CacheError, CacheStoreError, InvalidCacheInput, NotANumber } from "./errors.js"
export {
  type DatabaseOptions,
  layer,
  layerDatabase,
  layerMemory,
  layerRedis,
  layerStore,
  layerWith,
  type MemoryOptions,
  type Options,
  type RedisOptions,
  type StoreOptions
} from "./layers.js"
export type { LockOptions } from "./lock.js"
export { Cache } from "./service.js"
export type { Entry, Store } from "./store.js"

export interface PutOptions {
  /** Default: the cache's TTL. `Duration.infinity` never expires, and zero expires at once. */
  readonly ttl?: Duration.DurationInput | undefined
  /** Names by which `flushTags` removes the entry. */
  readonly tags?: ReadonlyArray<string> | undefined
}

export interface RememberOptions extends PutOptions {
  /** How long after its `ttl` the value is still served, while one caller refreshes it in the background. */
  readonly staleWhileRevalidate?: Duration.DurationInput | undefined
}

export interface CounterOptions {
  /** Default 1. */
  readonly by?: number | undefined
  /** Used only when this call creates the counter. Default: the cache's TTL. */
  readonly ttl?: Duration.DurationInput | undefined
}

type Call<A, E = never> = Effect.Effect<A, CacheError | E, Cache>
type JsonSchema = Schema.Schema<Json>
type Reading<S> = { readonly schema?: S | undefined }
type WithSchema<A, I> = { readonly schema: Schema.Schema<A, I> }
type NoSchema = { readonly schema?: undefined }

interface Write<Result> {
  <A, I>(key: string, value: NoInfer<A>, options: PutOptions & WithSchema<A, I>): Call<Result>
  <A>(key: string, value: A & (Json | Plain<A>), options?: PutOptions & NoSchema): Call<Result>
}

interface Remembering<Options> {
  <A, I, E, R>(
    key: string,
    load: Effect.Effect<NoInfer<A>, E, R>,
    options: Options & WithSchema<A, I>
  ): Effect.Effect<A, E | InvalidCacheInput, Cache | R>
  <A, E, R>(
    key: string,
    load: Effect.Effect<A, E, R> & Effect.Effect<Json | NoInfer<Plain<A>>, unknown, unknown>,
    options?: Options & NoSchema
  ): Effect.Effect<A, E | InvalidCacheInput, Cache | R>
}

const using = <A, E, R>(use: (core: Core, fiber: AnyFiber) => Effect.Effect<A, E, R>): Effect.Effect<A, E, R | Cache> =>
  Effect.withFiberRuntime<A, E, R>((fiber) => use(serviceIn(fiber.currentContext, Cache).core, fiber))

const given = <A, E, R>(
  options: object | undefined,
  use: (core: Core, fiber: AnyFiber) => Effect.Effect<A, E, R>
): Effect.Effect<A, E | InvalidCacheInput, R | Cache> => flawInOptions(options) ?? using(use)

// Below this module values are `unknown`. The schema, or the check for JSON data, is what makes their types true.
const decoding = given as <E, R>(
  options: object | undefined,
  use: (core: Core, fiber: AnyFiber) => Effect.Effect<unknown, E, R>
) => Effect.Effect<never, E | InvalidCacheInput, R | Cache>

/** The value of a key, as an `Option` or else with a `default`. A value that does not fit `schema` is a miss. */
export const get: {
  <D, S extends AnySchema = JsonSchema>(key: string, options: Reading<S> & { readonly default: D }): Call<S["Type"] | D>
  <S extends AnySchema = JsonSchema>(key: string, options?: Reading<S>): Call<Option.Option<S["Type"]>>
} = (key: string, options?: Reading<AnySchema> & { readonly default?: unknown }) =>
  decoding(options, (core, fiber) => {
    const hasDefault = options !== undefined && "default" in options
    const hit = Operations.quickHit(core, fiber, key, options?.schema)
    if (hit !== Operations.noHit) return Effect.succeed(hasDefault ? hit : Option.some(hit))
    return Effect.map(Operations.find(core, fiber, key), (entry) => {
      const value = Operations.read(core, entry, options?.schema)
      return hasDefault ? Option.getOrElse(value, () => options.default) : value
    })
  })

export const getMultiple = <const K extends string, S extends AnySchema = JsonSchema>(
  keys: ReadonlyArray<K>,
  options?: Reading<S>
): Call<Record<K, Option.Option<S["Type"]>>> =>
  decoding(options, (core, fiber) => Operations.getMultiple(core, fiber, keys, options?.schema))

/** Whether `get` would find a value. */
export const has = (key: string, options?: Reading<AnySchema>): Call<boolean> =>
  given(options, (core, fiber) =>
    Effect.map(Operations.find(core, fiber, key), (entry) => Option.isSome(decodeEntry(entry, options?.schema)))
  )

/** The time until a key expires: `None` without a value, and `Duration.infinity` if it never does. */
export const timeToLive = (key: string): Call<Option.Option<Duration.Duration>> =>
  using((core, fiber) => Operations.timeToLive(core, fiber, key))

/** Every live value, or those that fit `schema`. It reads the whole cache. */
export const all = <S extends AnySchema = JsonSchema>(options?: Reading<S>): Call<Record<string, S["Type"]>> =>
  decoding(options, (core, fiber) => Operations.all(core, fiber, options?.schema))

/** The number of live values. */
export const count: Call<number> = using((core, fiber) => core.storeOf(fiber).size)

/** Stores JSON data, or any value with its `schema`. Inside a transaction others see it only after the commit. */
export const put: Write<void> = (key: string, value: unknown, options: Operations.WriteInput = {}) =>
  given(options, (core, fiber) => Operations.put(core, fiber, [[key, value]], options))

/** Stores each property under its name. If one is refused, none is stored. */
export const putMultiple: {
  <A, I>(values: Readonly<Record<string, NoInfer<A>>>, options: PutOptions & WithSchema<A, I>): Call<void>
  <A extends object>(values: A & (Json | Plain<A>), options?: PutOptions & NoSchema): Call<void>
} = (values: object, options: Operations.WriteInput = {}) =>
  given(options, (core, fiber) => Operations.put(core, fiber, Object.entries(values), options))

/** Stores a value unless the key has one, and tells whether it did. Atomic. */
export const add: Write<boolean> = (key: string, value: unknown, options: Operations.WriteInput = {}) =>
  given(options, (core, fiber) => Operations.add(core, fiber, key, value, options))

/** Removes a key and gives its value. Atomic: of several callers one gets it. */
export const pull = <S extends AnySchema = JsonSchema>(
  key: string,
  options?: Reading<S>
): Call<Option.Option<S["Type"]>> =>
  decoding(options, (core, fiber) => Operations.pull(core, fiber, key, options?.schema))

/** Adds to a counter, which starts from 0, and gives the result. Atomic. A counter that exists keeps its TTL. */
export const increment = (key: string, options?: CounterOptions): Call<number, NotANumber> =>
  given(options, (core, fiber) => Operations.increment(core, fiber, key, options?.by ?? 1, options?.ttl))

export const decrement = (key: string, options?: CounterOptions): Call<number, NotANumber> =>
  flawInOptions(options) ?? increment(key, { ...options, by: 0 - (options?.by ?? 1) })

/** Removes a key. A load of it that is under way is not stored. Inside a transaction it is repeated at the commit. */
export const forget = (key: string): Call<void> => using((core, fiber) => Operations.remove(core, fiber, [key], noTags))

/** Forgets every entry that has one of the tags. */
export const flushTags = (tags: ReadonlyArray<string>): Call<void> =>
  using((core, fiber) => Operations.remove(core, fiber, [], tags))

/** Forgets every entry. Locks stay held. */
export const flush: Call<void> = using((core, fiber) => core.storeOf(fiber).clear)

const remembered = <E, R>(
  key: string,
  load: Effect.Effect<unknown, E, R>,
  options?: Remember.RememberInput
): Effect.Effect<never, E | InvalidCacheInput, Cache | R> =>
  decoding(options, (core, fiber) => {
    const hit = Operations.quickHit(core, fiber, key, options?.schema)
    return hit === Operations.noHit ? Remember.remember(core, fiber, key, load, options ?? {}) : Effect.succeed(hit)
  })

/**
 * The value of a key, or else the result of `load`, which is then stored. It loads once however many ask, in every
 * process that shares the store. A failure is not cached. While the store is down it still gives the loaded value.
 */
export const remember: Remembering<RememberOptions> = remembered

export const rememberForever: Remembering<Pick<PutOptions, "tags">> = <E, R>(
  key: string,
  load: Effect.Effect<unknown, E, R>,
  options?: Remember.RememberInput
) => flawInOptions(options) ?? remembered(key, load, { ...options, ttl: Duration.infinity })

/**
 * Runs `effect` while holding the lock of a key, or gives `None` if someone else holds it. The lock is released however
 * the effect ends, and only by its owner. Locks and values do not share keys.
 */
export const lock = <A, E, R>(
  key: string,
  effect: Effect.Effect<A, E, R>,
  options: Lock.LockOptions = {}
): Effect.Effect<Option.Option<A>, E | CacheError, R | Cache> =>
  given(options, (core) => Lock.lock(core.backend.store, key, effect, options))

/** Changes the default TTL for a part of the program. */
export const withDefaultTtl: {
  (ttl: Duration.DurationInput): <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  <A, E, R>(effect: Effect.Effect<A, E, R>, ttl: Duration.DurationInput): Effect.Effect<A, E, R>
} = dual(2, <A, E, R>(effect: Effect.Effect<A, E, R>, ttl: Duration.DurationInput) =>
  Effect.locally(effect, currentTtl, ttl)
)

export interface Stats {
  readonly hits: number
  readonly misses: number
}

/** The reads of this cache in this process. The metrics `keelson_cache_hits` and `_misses` count them too. */
export const stats: Effect.Effect<Stats, never, Cache> = using(({ hits, misses }) => Effect.succeed({ hits, misses }))
