import type { Config, Duration, Redacted } from "effect"
import { integer, millis, oneOf, setting, size, text } from "../base/settings.js"

export type DriverName = "null" | "log" | "array" | "database" | "redis"

/** Each option overrides the setting named beside it. */
export interface Options {
  /** `BROADCAST_DRIVER`. Default `database`. */
  readonly driver?: DriverName | undefined
  /** `BROADCAST_MAX_PAYLOAD_SIZE`: the most JSON in one message. Default 256 KB. */
  readonly maxPayloadSize?: number | string | undefined
  /** `BROADCAST_RETENTION`: how many messages the database and array drivers keep. Default 100,000. */
  readonly retention?: number | undefined
  /** `BROADCAST_LOG_PATH`: the file of the log driver. Default empty, for the logger. */
  readonly path?: string | undefined
  /** `REDIS_URL`, and `BROADCAST_REDIS_HOST`, `_PORT` and `_DATABASE`. */
  readonly url?: string | Redacted.Redacted | undefined
}

export const driverName = (options: Options): Config.Config<DriverName> =>
  setting("BROADCAST_DRIVER", oneOf("null", "log", "array", "database", "redis"), "database", options.driver)

export const maxPayloadBytes = (options: Options): Config.Config<number> =>
  setting("BROADCAST_MAX_PAYLOAD_SIZE", size(), 256 * 1024, options.maxPayloadSize)

export const retention = (options: Options): Config.Config<number> =>
  setting("BROADCAST_RETENTION", integer(1), 100_000, options.retention)

export const logPath = (options: Options): Config.Config<string> =>
  setting("BROADCAST_LOG_PATH", text, "", options.path)

export interface PresenceOptions {
  /** `PRESENCE_LEASE`: how long the members of a process that has died stay on their channels. Default 30 seconds. */
  readonly lease?: Duration.DurationInput | undefined
}

export const presenceLeaseMillis = (options: PresenceOptions): Config.Config<number> =>
  setting("PRESENCE_LEASE", millis(100), 30_000, options.lease)
