import { createHash, timingSafeEqual } from "node:crypto"
import { Cause, type Context, Effect, Redacted } from "effect"
import { Unauthorized } from "../errors.js"
import * as Jwt from "../Jwt.js"
import type { Request } from "../Request.js"
import type { Middleware, Requires } from "../routing/definition.js"
import { provide } from "./compose.js"
import { type Documentation, documented } from "./documented.js"

export interface BearerOptions<Service> {
  /** The word before the token in `Authorization`, in any case. Default `Bearer`. */
  readonly scheme?: string | undefined
  /** What to provide when no token is sent, in place of a 401. A bad token is still a 401. */
  readonly anonymous?: Service
}

const tokenOf = ({ headers }: Request, scheme: string): string | undefined => {
  const [, sent, token] = /^\s*(\S+) +(\S.*)$/.exec(headers.authorization ?? "") ?? []
  return sent?.toLowerCase() === scheme.toLowerCase() ? token?.trim() : undefined
}

/** OpenAPI's `http` type knows only registered schemes, so any other is described as a key in a header. */
const documentation = (scheme: string, optional: boolean): Documentation => ({
  responses: { 401: "The token is missing or not valid" },
  security: {
    optional,
    name: scheme.toLowerCase(),
    scheme: /^bearer$/i.test(scheme)
      ? { type: "http", scheme: "bearer" }
      : { type: "apiKey", in: "header", name: "Authorization", description: `Send "${scheme} <token>".` }
  }
})

/**
 * Provides what `identify` makes of the request's token. It refuses a token with `Option.none()`, which is an Effect
 * too, or by failing with `NoSuchElementException` or `Unauthorized`. Any other failure is answered as usual.
 */
export const bearer = <Id, Service, R = never>(
  tag: Context.Tag<Id, Service>,
  identify: (token: string) => Effect.Effect<NoInfer<Service>, unknown, R>,
  options: BearerOptions<NoInfer<Service>> = {}
): Middleware<Id, Requires<R>> => {
  const { scheme = "Bearer", anonymous } = options
  const middleware = provide(tag, (request): Effect.Effect<Service, unknown, R> => {
    const token = tokenOf(request, scheme)
    if (token === undefined) {
      return anonymous === undefined ? new Unauthorized({ reason: "missing", scheme }) : Effect.succeed(anonymous)
    }
    return Effect.mapError(identify(token), (error) => {
      if (error instanceof Unauthorized) return new Unauthorized({ reason: error.reason, scheme })
      return Cause.isNoSuchElementException(error) ? new Unauthorized({ reason: "invalid", scheme }) : error
    })
  })
  return documented(middleware, documentation(scheme, anonymous !== undefined))
}

/** `bearer` for a token that `Jwt.verify` accepts. `identify` gets its claims. */
export const jwt = <Id, Service, Claims, R = never>(
  tag: Context.Tag<Id, Service>,
  tokens: Jwt.Jwt<Claims>,
  identify: (claims: Claims) => Effect.Effect<NoInfer<Service>, unknown, R>,
  options?: BearerOptions<NoInfer<Service>>
): Middleware<Id, Requires<R>> => bearer(tag, (token) => Effect.flatMap(Jwt.verify(tokens, token), identify), options)

const digest = (text: string): Buffer => createHash("sha256").update(text).digest()

/** Lets through the requests that carry this one token, compared in constant time. */
export const sharedToken = (
  secret: string | Redacted.Redacted,
  options: Pick<BearerOptions<never>, "scheme"> = {}
): Middleware => {
  const { scheme = "Bearer" } = options
  const text = Redacted.isRedacted(secret) ? Redacted.value(secret) : secret
  if (!text) throw new TypeError("A shared token cannot be empty.")
  const expected = digest(text)
  const middleware: Middleware = (request, next) => {
    const token = tokenOf(request, scheme)
    if (token === undefined) return new Unauthorized({ reason: "missing", scheme })
    return timingSafeEqual(digest(token), expected) ? next : new Unauthorized({ reason: "invalid", scheme })
  }
  return documented(middleware, documentation(scheme, false))
}
