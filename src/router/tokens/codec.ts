// fast-jwt is synchronous. WebCrypto would send every check through the thread pool, at several times the cost.
import { Effect } from "effect"
import type * as FastJwt from "fast-jwt"
import type { Algorithm, Keys } from "./keys.js"

export interface Rules {
  readonly algorithm: Algorithm
  readonly issuer: string | undefined
  readonly audience: string | undefined
  readonly lifetimeSeconds: number
  readonly toleranceSeconds: number
}

type Payload = Readonly<Record<string, unknown>>

/** Writes and reads the tokens of one key. Times are in whole seconds. */
export interface TokenCodec {
  readonly sign: (claims: object, now: number) => string
  readonly verify: (token: string, now: number) => Payload | "invalid" | "expired"
}

/** fast-jwt takes no clock but the system's, so times are checked here. */
const checkTimes = (payload: Payload, now: number, tolerance: number): Payload | "invalid" | "expired" => {
  const { exp, nbf = now, iat = now } = payload
  if (typeof exp !== "number" || typeof nbf !== "number" || typeof iat !== "number") return "invalid"
  if (nbf > now + tolerance) return "invalid"
  return exp <= now - tolerance ? "expired" : payload
}

const makeCodec = (library: typeof FastJwt, { signing, verifying }: Keys, rules: Rules): TokenCodec => {
  const { algorithm, issuer, audience } = rules
  const fixed = { ...(issuer && { iss: issuer }), ...(audience && { aud: audience }) }
  const write = signing === undefined ? undefined : library.createSigner({ key: signing, algorithm })
  const read = library.createVerifier({
    key: verifying,
    algorithms: [algorithm],
    ignoreExpiration: true,
    ignoreNotBefore: true,
    // `allowedIss` and `allowedAud` alone would pass a token that lacks the claim.
    requiredClaims: Object.keys(fixed),
    ...(issuer && { allowedIss: issuer }),
    ...(audience && { allowedAud: audience })
  })
  return {
    sign: (claims, now) => {
      if (write === undefined) throw new TypeError("A public key cannot sign a JWT. Give the private key.")
      return write({ ...claims, ...fixed, iat: now, exp: now + rules.lifetimeSeconds })
    },
    verify: (token, now) => {
      try {
        return checkTimes(read(token), now, rules.toleranceSeconds)
      } catch (error) {
        if (error instanceof library.TokenError) return "invalid"
        throw error
      }
    }
  }
}

// Loaded on first use, so that an app without tokens starts sooner.
const loadLibrary = Effect.promise(() => import("fast-jwt"))

/** The codec of these keys, which is made once. */
export const codecOf = (keys: Keys, rules: Rules): (() => Effect.Effect<TokenCodec>) => {
  let ready: Effect.Effect<TokenCodec> | undefined
  const load = Effect.flatMap(loadLibrary, (library) => {
    ready ??= Effect.succeed(makeCodec(library, keys, rules))
    return ready
  })
  return () => ready ?? load
}
