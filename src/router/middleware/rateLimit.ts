import { createHash } from "node:crypto"
import { isIPv6 } from "node:net"
import { Duration, Effect, Option } from "effect"
import * as Cache from "../../cache/Cache.js"
import type { Request } from "../Request.js"
import * as Response from "../Response.js"
import type { Middleware, Requires } from "../routing/definition.js"
import { documented } from "./documented.js"

export interface RateLimitOptions<R = never> {
  /** Requests a window. Default 60. */
  readonly limit?: number | undefined
  /** It starts with a client's first request. Default 1 minute. */
  readonly window?: Duration.DurationInput | undefined
  /** Tells clients apart. Default: the address, or for IPv6 its /64 network. */
  readonly key?: ((request: Request) => string | Effect.Effect<string, unknown, R>) | undefined
  /** Which responses use up the limit, such as failed logins alone. Default: all. */
  readonly counts?: ((response: Response.Response) => boolean) | undefined
  /** Limiters with the same name, limit and window share their counts. Give a name to keep one apart. */
  readonly name?: string | undefined
}

/** One IPv6 customer has a whole /64 of addresses to choose from. */
const networkOf = ({ ip }: Request): string => {
  if (!isIPv6(ip)) return ip
  const [head = [], tail = []] = ip.split("::").map((half) => half.split(":").filter(Boolean))
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail]
  return groups
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16).toString(16))
    .join(":")
}

/** A counter whose window ended meanwhile would start again below zero, so that step is taken back. */
const giveBack = (counter: string, ttl: Duration.Duration): Effect.Effect<void, never, Cache.Cache> =>
  Cache.decrement(counter, { ttl }).pipe(
    Effect.tap((count) => (count < 0 ? Cache.increment(counter, { ttl }) : Effect.void)),
    Effect.ignoreLogged
  )

/**
 * Answers 429 with `Retry-After` over the limit. A request is counted before it runs, atomically, so concurrent ones
 * cannot slip past, in any process that shares the cache.
 */
export const rateLimit = <R = never>(
  options: RateLimitOptions<R> = {}
): Middleware<never, Cache.Cache | Requires<R>> => {
  const { limit = 60, key = networkOf, counts, name = counts === undefined ? "all" : "some" } = options
  const ttl = Duration.decode(options.window ?? "1 minute")
  if (!Number.isInteger(limit) || limit < 1 || Duration.isZero(ttl) || !Duration.isFinite(ttl)) {
    throw new RangeError("A rate limit needs a whole `limit` of at least 1, and a finite `window` above zero.")
  }
  const prefix = `keelson:rate:${name}:${limit}:${Duration.toMillis(ttl)}:`

  const middleware: Middleware<never, Cache.Cache | R> = (request, next) =>
    Effect.gen(function* () {
      const chosen = key(request)
      const client = typeof chosen === "string" ? chosen : yield* chosen
      // Hashed, because a key may be as long as a client likes, and may be a token or an email address.
      const counter = prefix + createHash("sha256").update(client).digest("base64url")
      const used = yield* Cache.increment(counter, { ttl })
      const headers = (spent: number) => ({
        "x-ratelimit-limit": `${limit}`,
        "x-ratelimit-remaining": `${Math.max(0, limit - spent)}`
      })
      if (used > limit) {
        if (counts !== undefined) yield* giveBack(counter, ttl)
        const left = Option.getOrElse(yield* Cache.timeToLive(counter), () => Duration.zero)
        const seconds = Math.max(1, Math.ceil(Duration.toSeconds(left)))
        return Response.error(429, `Too many requests. Try again in ${seconds} s.`, {
          headers: { ...headers(used), "retry-after": `${seconds}` }
        })
      }
      const response = yield* next
      const counted = counts?.(response) ?? true
      if (!counted) yield* giveBack(counter, ttl)
      const own = headers(counted ? used : used - 1)
      // Of two limiters, the client hears of the one that it is nearer to.
      const tighter = Number(response.headers["x-ratelimit-remaining"]) < Number(own["x-ratelimit-remaining"])
      return tighter ? response : Response.setHeaders(response, own)
    })
  return documented(middleware, { responses: { 429: "Too many requests" } })
}
