import { getHeapStatistics } from "node:v8"
import { type ConfigError, type Duration, Effect } from "effect"
import proxyAddr from "proxy-addr"
import { boolean, type Format, integer, millis, setting, size } from "../base/settings.js"

/** What one request may send. Sizes are in bytes. Each option overrides the setting named beside it. */
export interface BodyLimits {
  /** `HTTP_MAX_BODY_SIZE`: a body, not counting its uploads. Default 1 MB. */
  readonly maxBodySize?: number | undefined
  /** `HTTP_MAX_DEPTH`: how deeply JSON may nest. Default 64. */
  readonly maxDepth?: number | undefined
  /** `HTTP_MAX_UPLOADS`: the files of one request. Default 10. */
  readonly maxUploads?: number | undefined
  /** `HTTP_MAX_UPLOAD_SIZE`: the files of one request together. Default 10 MB. */
  readonly maxUploadSize?: number | undefined
  /** `HTTP_BODY_TIMEOUT`: the time to send a body. Default 30 seconds. */
  readonly bodyTimeout?: Duration.DurationInput | undefined
}

export type Limits = { readonly [Name in keyof BodyLimits]-?: number }

export const readLimits = (options: BodyLimits): Effect.Effect<Limits, ConfigError.ConfigError> =>
  Effect.all({
    maxBodySize: setting("HTTP_MAX_BODY_SIZE", size(), 2 ** 20, options.maxBodySize),
    maxDepth: setting("HTTP_MAX_DEPTH", integer(1, 1000), 64, options.maxDepth),
    maxUploads: setting("HTTP_MAX_UPLOADS", integer(0), 10, options.maxUploads),
    maxUploadSize: setting("HTTP_MAX_UPLOAD_SIZE", size(), 10 * 2 ** 20, options.maxUploadSize),
    bodyTimeout: setting("HTTP_BODY_TIMEOUT", millis(), 30_000, options.bodyTimeout)
  })

/** Each option overrides the setting named beside it. */
export interface Options extends BodyLimits {
  /** `APP_DEBUG`: show clients the message of an unexpected failure. Default false. */
  readonly debug?: boolean | undefined
  /** `TRUSTED_PROXIES`: addresses, CIDR ranges, `loopback`, `linklocal` or `uniquelocal`. Default none. */
  readonly trustedProxies?: ReadonlyArray<string> | undefined
  /** `HTTP_MAX_REQUESTS`: requests being handled at once. Open streams do not count. Default 10,000. */
  readonly maxRequests?: number | undefined
  /** `HTTP_MAX_BUFFERED_SIZE`: the bodies of all requests being handled, in bytes. Default: a quarter of the heap, at most 256 MB. */
  readonly maxBufferedSize?: number | undefined
}

type Trust = (address: string, hop: number) => boolean

export interface RouterSettings {
  readonly debug: boolean
  readonly trusts: Trust
  readonly limits: Limits
  readonly maxRequests: number
  readonly maxBufferedSize: number
}

const proxies: Format<Trust> = {
  allowed: "addresses, CIDR ranges, loopback, linklocal or uniquelocal, separated by commas",
  parse: (text) => {
    try {
      return proxyAddr.compile(text.split(/[\s,]+/).filter(Boolean))
    } catch {
      return undefined
    }
  }
}

const bufferRoom = (): number => Math.min(256 * 2 ** 20, Math.floor(getHeapStatistics().heap_size_limit / 4))

export const readSettings = (options: Options): Effect.Effect<RouterSettings, ConfigError.ConfigError> =>
  Effect.all({
    debug: setting("APP_DEBUG", boolean, false, options.debug),
    trusts: setting("TRUSTED_PROXIES", proxies, () => false, options.trustedProxies),
    limits: readLimits(options),
    maxRequests: setting("HTTP_MAX_REQUESTS", integer(1), 10_000, options.maxRequests),
    maxBufferedSize: setting("HTTP_MAX_BUFFERED_SIZE", size(), bufferRoom(), options.maxBufferedSize)
  })
