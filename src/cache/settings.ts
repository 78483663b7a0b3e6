import { Config, type Duration, type Redacted } from "effect"
import { integer, millis, oneOf, setting, size, text } from "../base/settings.js"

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

const mebibyte = 2 ** 20

export const driverName = (options: Options): Config.Config<NonNullable<Options["driver"]>> =>
  setting("CACHE_DRIVER", oneOf("memory", "database", "redis"), "memory", options.driver)

export const defaultTtlMillis = (options: StoreOptions): Config.Config<number> =>
  setting("CACHE_TTL", millis(1, Number.POSITIVE_INFINITY), 3_600_000, options.ttl)

export const maxValueBytes = (options: StoreOptions): Config.Config<number> =>
  setting("CACHE_MAX_VALUE_SIZE", size(), 8 * mebibyte, options.maxValueSize)

export const sweepMillis = (options: DatabaseOptions): Config.Config<number> =>
  setting("CACHE_SWEEP_INTERVAL", millis(), 60_000, options.sweepInterval)

export interface MemoryLimits {
  readonly maxEntries: number
  readonly maxSize: number
  readonly sweepMillis: number
}

export const memoryLimits = (options: MemoryOptions): Config.Config<MemoryLimits> =>
  Config.all({
    maxEntries: setting("CACHE_MAX_ENTRIES", integer(1, 2 ** 24), 100_000, options.maxEntries),
    maxSize: setting("CACHE_MAX_SIZE", size(), 64 * mebibyte, options.maxSize),
    sweepMillis: sweepMillis(options)
  })

export const redisPrefix = (options: RedisOptions): Config.Config<string> =>
  setting("CACHE_PREFIX", text, "keelson:cache:", options.prefix)
