import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, type Duration, Effect, Layer, type Option, type Schema, type Scope } from "effect"
import { dual } from "effect/Function"
import type { AnyFiber } from "../base/effectInternals.js"
import { bodyOf } from "../base/fiberOperation.js"
import type { AnySchema } from "../base/portableSchema.js"
import { accessorOf } from "../base/services.js"
import type { Json, Plain } from "../base/storedJson.js"
import type { Database } from "../database/Database.js"
import type { CacheError, InvalidCacheInput, LockLost, NotANumber } from "./errors.js"
import type {
  CounterOptions,
  LockOptions,
  PutOptions,
  ReadOptions,
  RememberOptions,
  RenewOption,
  WriteOptions
} from "./options.js"
import { Cache, make, type Stats } from "./service.js"
import * as Settings from "./settings.js"
import { currentTtl } from "./state.js"
import { databaseBackend } from "./stores/database.js"
import { memoryBackend } from "./stores/memory.js"
import { redisBackend } from "./stores/redis.js"
import type { Store } from "./stores/store.js"

export type { Json } from "../base/storedJson.js"
export { type CacheError, CacheStoreError, InvalidCacheInput, LockLost, NotANumber } from "./errors.js"
export type { CounterOptions, LockOptions, PutOptions, RememberOptions } from "./options.js"
export { Cache, type Stats } from "./service.js"
export type { DatabaseOptions, MemoryOptions, Options, RedisOptions, StoreOptions } from "./settings.js"
export type { Entry, Store } from "./stores/store.js"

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

const use = accessorOf(Cache)

// On the service values are `unknown`. The schema, or the check for JSON data, is what makes their types true.
const useTyped = <E>(
  call: (cache: Cache, fiber: AnyFiber) => Effect.Effect<unknown, E>
): Effect.Effect<never, E, Cache> => use(call) as Effect.Effect<never, E, Cache>

/** The value of a key, as an `Option` or else with a `default`. A value that does not fit `schema` is a miss. */
export const get: {
  <D, S extends AnySchema = JsonSchema>(key: string, options: Reading<S> & { readonly default: D }): Call<S["Type"] | D>
  <S extends AnySchema = JsonSchema>(key: string, options?: Reading<S>): Call<Option.Option<S["Type"]>>
} = (key: string, options?: ReadOptions) =>
  useTyped((cache, fiber) => bodyOf(cache.get)?.(fiber, key, options) ?? cache.get(key, options))

/** What `get` would give for each key, under that key. */
export const getMultiple: {
  <const K extends string, D, S extends AnySchema = JsonSchema>(
    keys: ReadonlyArray<K>,
    options: Reading<S> & { readonly default: D }
  ): Call<Record<K, S["Type"] | D>>
  <const K extends string, S extends AnySchema = JsonSchema>(
    keys: ReadonlyArray<K>,
    options?: Reading<S>
  ): Call<Record<K, Option.Option<S["Type"]>>>
} = (keys: ReadonlyArray<string>, options?: ReadOptions) => useTyped((cache) => cache.getMultiple(keys, options))

/** Whether `get` would find a value. */
export const has = (key: string, options?: Reading<AnySchema>): Call<boolean> => use((cache) => cache.has(key, options))

/** The time until a key expires: `None` without a value, and `Duration.infinity` if it never does. */
export const timeToLive = (key: string): Call<Option.Option<Duration.Duration>> => use((cache) => cache.timeToLive(key))

/** Every live value, or those that fit `schema`. It reads the whole cache. */
export const all = <S extends AnySchema = JsonSchema>(options?: Reading<S>): Call<Record<string, S["Type"]>> =>
  useTyped((cache) => cache.all(options))

/** The number of live values. */
export const count: Call<number> = use((cache) => cache.count)

/** Stores JSON data, or any value with its `schema`. Inside a transaction others see it only after the commit. */
export const put: Write<void> = (key: string, value: unknown, options?: WriteOptions) =>
  use((cache) => cache.put(key, value, options))

/** Stores each property under its name. If one is refused, none is stored. */
export const putMultiple: {
  <A, I>(values: Readonly<Record<string, NoInfer<A>>>, options: PutOptions & WithSchema<A, I>): Call<void>
  <A extends object>(values: A & (Json | Plain<A>), options?: PutOptions & NoSchema): Call<void>
} = (values: object, options?: WriteOptions) => use((cache) => cache.putMultiple(values, options))

/** Stores the value only if the key has none, and says whether it did. Atomic. */
export const add: Write<boolean> = (key: string, value: unknown, options?: WriteOptions) =>
  use((cache) => cache.add(key, value, options))

/** Removes a key and gives its value. Atomic: of several callers one gets it. */
export const pull = <S extends AnySchema = JsonSchema>(
  key: string,
  options?: Reading<S>
): Call<Option.Option<S["Type"]>> => useTyped((cache) => cache.pull(key, options))

/** Adds to a counter, which starts from 0, and gives the result. Atomic. A counter that exists keeps its TTL. */
export const increment = (key: string, options?: CounterOptions): Call<number, NotANumber> =>
  use((cache) => cache.increment(key, options))

/** Subtracts from a counter, as `increment` adds to it. */
export const decrement = (key: string, options?: CounterOptions): Call<number, NotANumber> =>
  use((cache) => cache.decrement(key, options))

/** Removes a key. A load of it that is under way is not stored. Inside a transaction it is repeated at the commit. */
export const forget = (key: string): Call<void> => use((cache) => cache.forget(key))

/** Forgets every entry that has one of the tags. */
export const flushTags = (tags: ReadonlyArray<string>): Call<void> => use((cache) => cache.flushTags(tags))

/** Forgets every entry. Locks stay held. */
export const flush: Call<void> = use((cache) => cache.flush)

/**
 * The value of a key, or else the result of `load`, which is then stored. It loads once however many ask, in every
 * process that shares the store, and the load goes on when its caller gives up. A failure is not cached. While the
 * store is down it still gives the loaded value.
 */
export const remember: Remembering<RememberOptions> = <A, E, R>(
  key: string,
  load: Effect.Effect<A, E, R>,
  options?: RememberOptions & WriteOptions
) =>
  use(
    (cache, fiber) => bodyOf(cache.remember<A, E, R>)?.(fiber, key, load, options) ?? cache.remember(key, load, options)
  )

/** Like `remember`, for a value that never expires. */
export const rememberForever: Remembering<Pick<PutOptions, "tags">> = <A, E, R>(
  key: string,
  load: Effect.Effect<A, E, R>,
  options?: WriteOptions
) => use((cache) => cache.rememberForever(key, load, options))

/**
 * Runs `effect` while holding the lock of a key, or gives `None` if someone else holds it. The lock is released however
 * the effect ends, and only by its owner. Locks and values do not share keys. With `renew` the lock lasts for as long
 * as the effect runs; if it is lost all the same, the effect is interrupted and the call fails with `LockLost`.
 */
export const lock: {
  <A, E, R>(
    key: string,
    effect: Effect.Effect<A, E, R>,
    options: LockOptions & Required<RenewOption>
  ): Effect.Effect<Option.Option<A>, E | CacheError | LockLost, R | Cache>
  <A, E, R>(
    key: string,
    effect: Effect.Effect<A, E, R>,
    options?: LockOptions
  ): Effect.Effect<Option.Option<A>, E | CacheError, R | Cache>
} = <A, E, R>(key: string, effect: Effect.Effect<A, E, R>, options?: LockOptions & RenewOption) =>
  // Only a lock that is renewed can fail with `LockLost`, which the overloads say and the service's type does not.
  use((cache) => cache.lock(key, effect, options)) as Effect.Effect<Option.Option<A>, E | CacheError, R | Cache>

/** Changes the default TTL for a part of the program. */
export const withDefaultTtl: {
  (ttl: Duration.DurationInput): <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  <A, E, R>(effect: Effect.Effect<A, E, R>, ttl: Duration.DurationInput): Effect.Effect<A, E, R>
} = dual(2, <A, E, R>(effect: Effect.Effect<A, E, R>, ttl: Duration.DurationInput) =>
  Effect.locally(effect, currentTtl, ttl)
)

/** The reads of this cache in this process. The metrics `keelson_cache_hits` and `_misses` count them too. */
export const stats: Effect.Effect<Stats, never, Cache> = use((cache) => cache.stats)

type DatabaseLayer = Layer.Layer<Cache, ConfigError.ConfigError | SqlError, Database>

/** A cache in this process, which evicts the least recently used values. */
export const layerMemory = (options: Settings.MemoryOptions = {}): Layer.Layer<Cache, ConfigError.ConfigError> =>
  Layer.scoped(Cache, make(Effect.flatMap(Settings.memoryLimits(options), memoryBackend), options))

/** A cache in the app's database, shared by its processes. */
export const layerDatabase = (options: Settings.DatabaseOptions = {}): DatabaseLayer =>
  Layer.scoped(Cache, make(Effect.flatMap(Settings.sweepMillis(options), databaseBackend), options))

/** A cache in Redis, shared by the processes that use the same prefix. It starts even while Redis is down. */
export const layerRedis = (options: Settings.RedisOptions = {}): Layer.Layer<Cache, ConfigError.ConfigError> => {
  const open = Effect.flatMap(Settings.redisPrefix(options), (prefix) => redisBackend(options.url, prefix))
  return Layer.scoped(Cache, make(open, options))
}

/** A cache on a store of your own. */
export const layerStore = <E, R>(
  store: Effect.Effect<Store, E, R>,
  options: Settings.StoreOptions = {}
): Layer.Layer<Cache, E | ConfigError.ConfigError, Exclude<R, Scope.Scope>> => {
  const open = Effect.map(store, (store) => ({ driver: "custom" as const, store }))
  return Layer.scoped(Cache, make(open, options))
}

const layers = { memory: layerMemory, database: layerDatabase, redis: layerRedis }

/** Like `layer`, with options that override the settings. */
export const layerWith = (options: Settings.Options): DatabaseLayer =>
  Layer.unwrapEffect(Effect.map(Settings.driverName(options), (name): DatabaseLayer => layers[name](options)))

/** The cache that the settings name. */
export const layer: DatabaseLayer = layerWith({})
