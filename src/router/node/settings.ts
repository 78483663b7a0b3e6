import { type ConfigError, type Duration, Effect } from "effect"
import { graceMillis, integer, millis, setting, size, text } from "../../base/settings.js"

/** Each option overrides the setting named beside it. */
export interface Options {
  /** `HOST`. Default `127.0.0.1`. */
  readonly host?: string | undefined
  /** `PORT`. Default 3000; 0 takes a free one. */
  readonly port?: number | undefined
  /** `HTTP_MAX_CONNECTIONS`: any more get a 503. Default 20,000. */
  readonly maxConnections?: number | undefined
  /** `HTTP_MAX_HEADER_SIZE`: the URL and headers together, in bytes. Default 16 KB. */
  readonly maxHeaderSize?: number | undefined
  /** `HTTP_HEADERS_TIMEOUT`: the time to send the headers. Default 10 seconds. */
  readonly headersTimeout?: Duration.DurationInput | undefined
  /** `HTTP_KEEP_ALIVE_TIMEOUT`: how long an idle connection stays. Default 65 seconds, longer than most proxies'. */
  readonly keepAliveTimeout?: Duration.DurationInput | undefined
  /** `HTTP_SEND_TIMEOUT`: how long a client may take nothing of a waiting response. Default 60 seconds. */
  readonly sendTimeout?: Duration.DurationInput | undefined
  /** `SHUTDOWN_GRACE`: how long running requests get to finish when the layer closes. Default 10 seconds. */
  readonly shutdownGrace?: Duration.DurationInput | undefined
}

export interface ServerSettings {
  readonly host: string
  readonly port: number
  readonly maxConnections: number
  readonly maxHeaderSize: number
  readonly headersTimeout: number
  readonly keepAliveTimeout: number
  readonly sendTimeout: number
  readonly grace: number
}

export const readServerSettings = (options: Options): Effect.Effect<ServerSettings, ConfigError.ConfigError> =>
  Effect.all({
    host: setting("HOST", text, "127.0.0.1", options.host),
    port: setting("PORT", integer(0, 65535), 3000, options.port),
    maxConnections: setting("HTTP_MAX_CONNECTIONS", integer(1), 20_000, options.maxConnections),
    maxHeaderSize: setting("HTTP_MAX_HEADER_SIZE", size(), 16 * 1024, options.maxHeaderSize),
    headersTimeout: setting("HTTP_HEADERS_TIMEOUT", millis(), 10_000, options.headersTimeout),
    keepAliveTimeout: setting("HTTP_KEEP_ALIVE_TIMEOUT", millis(), 65_000, options.keepAliveTimeout),
    sendTimeout: setting("HTTP_SEND_TIMEOUT", millis(), 60_000, options.sendTimeout),
    grace: graceMillis(options.shutdownGrace)
  })

/** Where a browser on this machine finds a server that listens there. */
export const urlOf = (host: string, port: number): string => {
  const reachable = host === "0.0.0.0" || host === "::" ? "localhost" : host
  return `http://${reachable.includes(":") ? `[${reachable}]` : reachable}:${port}`
}
