import type { SqlError } from "@effect/sql/SqlError"
import { type Config, type ConfigError, type Duration, Effect, Layer, type Redacted, type Scope } from "effect"
import { integer, millis, oneOf, setting, size, text } from "../base/settings.js"
import type { Database } from "../database/Database.js"
import type { Backend } from "./backend.js"
import { Core } from "./core.js"
import { Cache } from "./service.js"
import type { Store } from "./store.js"
import { databaseBackend } from "./stores/database.js"
import { memoryBackend } from "./stores/memory.js"
import { redisBackend } from "./stores/redis.js"

/** Each option overrides the setting named beside it. */
export interface StoreOptions {
  /** `CACHE_TTL`: how long an entry lives unless its call says otherwise. Default 1 hour. */
  readonly ttl?: Duration.DurationInput | undefined
  /** `CACHE_MAX_VALUE_SIZE`: the bytes of one value's JSON text. Default 8 MB. */
  readonly maxValueSize?: number | undefined
}

export interface DatabaseOptions extends StoreOptions {
  /** `CACHE_SWEEP_INTERVAL`: the real time between removals of what has expired. Default 1 minute. */
  readonly sweepInterval?: Duration.DurationInput | undefined
}

export interface MemoryOptions extends DatabaseOptions {
  /** `CACHE_MAX_ENTRIES`. Default 100,000. */
  readonly maxEntries?: number | undefined
  /** `CACHE_MAX_SIZE`: the bytes of all keys, tags and JSON texts. Default 64 MB. */
  readonly maxSize?: number | undefined
}

export interface RedisOptions extends StoreOptions {
  /** `REDIS_URL`. */
  readonly url?: string | Redacted.Redacted | undefined
  /** `CACHE_PREFIX`: the start of every key in Redis. Default `keelson:cache:`. */
  readonly prefix?: string | undefined
}

export interface Options extends MemoryOptions, RedisOptions {
  /** `CACHE_DRIVER`. Default `memory`. */
  readonly driver?: "memory" | "database" | "redis" | undefined
}

const sweepMillis = (options: DatabaseOptions): Config.Config<number> =>
  setting("CACHE_SWEEP_INTERVAL", millis(), 60_000, options.sweepInterval)

const mebibyte = 2 ** 20

const make = <E, R>(
  backend: Effect.Effect<Backend, E, R>,
  options: StoreOptions
): Layer.Layer<Cache, E | ConfigError.ConfigError, Exclude<R, Scope.Scope>> =>
  Layer.scoped(
    Cache,
    Effect.gen(function* () {
      const ttl = yield* setting("CACHE_TTL", millis(1, Number.POSITIVE_INFINITY), 3_600_000, options.ttl)
      const maxValueSize = yield* setting("CACHE_MAX_VALUE_SIZE", size(), 8 * mebibyte, options.maxValueSize)
      const opened = yield* backend
      const core = new Core(opened, ttl, Math.min(maxValueSize, opened.capacity ?? maxValueSize), yield* Effect.scope)
      return { driver: opened.driver, core }
    })
  )

/** A cache in this process, which evicts the least recently used values. */
export const layerMemory = (options: MemoryOptions = {}): Layer.Layer<Cache, ConfigError.ConfigError> =>
  make(
    Effect.flatMap(
      Effect.all({
        maxEntries: setting("CACHE_MAX_ENTRIES", integer(1, 2 ** 24), 100_000, options.maxEntries),
        maxSize: setting("CACHE_MAX_SIZE", size(), 64 * mebibyte, options.maxSize),
        sweepMillis: sweepMillis(options)
      }),
      memoryBackend
    ),
    options
  )

/** A cache in the app's database, shared by its processes. */
export const layerDatabase = (
  options: DatabaseOptions = {}
): Layer.Layer<Cache, ConfigError.ConfigError | SqlError, Database> =>
  make(Effect.flatMap(sweepMillis(options), databaseBackend), options)

/** A cache in Redis, shared by the processes that use the same prefix. It starts even while Redis is down. */
export const layerRedis = (options: RedisOptions = {}): Layer.Layer<Cache, ConfigError.ConfigError> =>
  make(
    Effect.flatMap(setting("CACHE_PREFIX", text, "keelson:cache:", options.prefix), (prefix) =>
      redisBackend(options.url, prefix)
    ),
    options
  )

/** A cache on a store of your own. */
export const layerStore = <E, R>(
  store: Effect.Effect<Store, E, R>,
  options: StoreOptions = {}
): Layer.Layer<Cache, E | ConfigError.ConfigError, Exclude<R, Scope.Scope>> =>
  make(
    Effect.map(store, (store) => ({ driver: "custom", store })),
    options
  )

const layers = { memory: layerMemory, database: layerDatabase, redis: layerRedis }

export const layerWith = (options: Options): Layer.Layer<Cache, ConfigError.ConfigError | SqlError, Database> =>
  Layer.unwrapEffect(
    Effect.map(
      setting("CACHE_DRIVER", oneOf("memory", "database", "redis"), "memory", options.driver),
      (driver): Layer.Layer<Cache, ConfigError.ConfigError | SqlError, Database> => layers[driver](options)
    )
  )

/** The cache that the settings name. */
export const layer: Layer.Layer<Cache, ConfigError.ConfigError | SqlError, Database> = layerWith({})
