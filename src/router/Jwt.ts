import { Duration, Effect, Either, Redacted, Schema } from "effect"
import { isDone, nowOf } from "../base/effectInternals.js"
import { decoderOf } from "../base/schemaCodec.js"
import { Unauthorized } from "./errors.js"
import { codecOf, type Rules, type TokenCodec } from "./tokens/codec.js"
import { type Algorithm, keysOf } from "./tokens/keys.js"

export type { Algorithm } from "./tokens/keys.js"

export interface Options<Claims, Encoded> {
  /** Your claims. A token whose payload does not fit is not valid. */
  readonly claims: Schema.Schema<Claims, Encoded>
  /**
   * For `HS` algorithms a secret of at least 32 bytes. For the others a key in PEM: private to sign and verify, or public
   * to verify alone. An Effect, such as a `Config`, is run whenever a token is signed or verified.
   */
  readonly key: string | Redacted.Redacted | Effect.Effect<string | Redacted.Redacted, unknown>
  /** The only algorithm that is accepted, whatever a token's header says. Default `HS256`. */
  readonly algorithm?: Algorithm | undefined
  /** How long a signed token lasts. Default 1 hour. A token without an expiry is never accepted. */
  readonly expiresIn?: Duration.DurationInput | undefined
  /** Written when signing, and demanded when verifying. */
  readonly issuer?: string | undefined
  readonly audience?: string | undefined
  /** How far the signer's clock may be off. Default zero. */
  readonly clockTolerance?: Duration.DurationInput | undefined
}

/** One kind of token: its claims, key and rules. */
export interface Jwt<Claims> {
  readonly claims: Schema.Schema<Claims, unknown>
  /** @internal The codec of the key as it is now. */
  readonly codec: () => Effect.Effect<TokenCodec>
}

export const make = <Claims, Encoded extends object>(options: Options<Claims, Encoded>): Jwt<Claims> => {
  const { claims, key, algorithm = "HS256", issuer, audience } = options
  const lifetimeSeconds = Math.floor(Duration.toSeconds(options.expiresIn ?? "1 hour"))
  if (!(lifetimeSeconds >= 1 && Number.isFinite(lifetimeSeconds)))
    throw new RangeError("A JWT's expiresIn must be finite and at least 1 second.")
  const toleranceSeconds = Duration.toSeconds(options.clockTolerance ?? 0)
  if (!Number.isFinite(toleranceSeconds)) throw new RangeError("A JWT's clockTolerance must be finite.")
  const rules: Rules = { algorithm, issuer, audience, lifetimeSeconds, toleranceSeconds }
  let last: { readonly text: string; readonly codec: Jwt<Claims>["codec"] } | undefined
  const codecFor = (value: string | Redacted.Redacted): Jwt<Claims>["codec"] => {
    const text = Redacted.isRedacted(value) ? Redacted.value(value) : value
    if (last?.text !== text) last = { text, codec: codecOf(keysOf(text, algorithm), rules) }
    return last.codec
  }
  return {
    claims: claims as Schema.Schema<Claims, unknown>,
    codec:
      typeof key === "string" || Redacted.isRedacted(key)
        ? codecFor(key)
        : () => Effect.flatMap(Effect.orDie(key), (value) => codecFor(value)())
  }
}

/** Calls `use` with the time on `Clock`, in whole seconds. */
const withCodec = <A, E>(
  jwt: Pick<Jwt<unknown>, "codec">,
  use: (codec: TokenCodec, now: number) => Effect.Effect<A, E>
): Effect.Effect<A, E> =>
  Effect.withFiberRuntime((fiber) => {
    const run = (codec: TokenCodec) => use(codec, Math.floor(nowOf(fiber) / 1000))
    const codec = jwt.codec()
    return isDone(codec) ? run(codec.value) : Effect.flatMap(codec, run)
  })

/** A token for these claims, which expires by `Clock`. */
export const sign = <Claims>(jwt: Jwt<Claims>, claims: NoInfer<Claims>): Effect.Effect<string> =>
  withCodec(jwt, (codec, now) =>
    Effect.map(Effect.orDie(Schema.encode(jwt.claims)(claims)), (payload) => codec.sign(payload as object, now))
  )

/** The claims of a token whose signature, algorithm, expiry, issuer and audience are all in order. */
export const verify = <Claims>(jwt: Jwt<Claims>, token: string): Effect.Effect<Claims, Unauthorized> =>
  withCodec(jwt, (codec, now) => {
    const payload = codec.verify(token, now)
    if (typeof payload === "string") return Effect.fail(new Unauthorized({ reason: payload }))
    const claims = decoderOf(jwt.claims)(payload)
    return Either.isEither(claims) && Either.isRight(claims)
      ? Effect.succeed(claims.right as Claims)
      : Effect.mapError(claims, () => new Unauthorized({ reason: "invalid" }))
  })
