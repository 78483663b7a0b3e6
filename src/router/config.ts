import { getHeapStatistics } from "node:v8"
import { type ConfigError, Effect } from "effect"
import proxyAddr from "proxy-addr"
import { boolean, type Format, integer, setting, size } from "../base/settings.js"
import { type BodyLimits, type Limits, readLimits } from "./limits.js"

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

export interface RouterConfig {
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

export const readConfig = (options: Options): Effect.Effect<RouterConfig, ConfigError.ConfigError> =>
  Effect.all({
    debug: setting("APP_DEBUG", boolean, false, options.debug),
    trusts: setting("TRUSTED_PROXIES", proxies, () => false, options.trustedProxies),
    limits: readLimits(options),
    maxRequests: setting("HTTP_MAX_REQUESTS", integer(1), 10_000, options.maxRequests),
    maxBufferedSize: setting("HTTP_MAX_BUFFERED_SIZE", size(), bufferRoom(), options.maxBufferedSize)
  })
