import { createPrivateKey, createPublicKey, createSecretKey, type KeyObject } from "node:crypto"
import { Clock, Duration, Effect, Redacted, Schema } from "effect"
import { Unauthorized } from "./errors.js"

export type Algorithm = `${"HS" | "RS" | "PS" | "ES"}${256 | 384 | 512}` | "EdDSA"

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
  /** @internal */
  readonly options: Omit<Options<never, never>, "claims" | "key"> & { readonly algorithm: Algorithm }
  /** @internal */
  readonly keys: Effect.Effect<Keys>
}

interface Keys {
  readonly signing: KeyObject | undefined
  readonly verifying: KeyObject
}

const keysOf = (text: string, algorithm: Algorithm): Keys => {
  const isPem = text.includes("-----BEGIN")
  if (algorithm.startsWith("HS")) {
    if (isPem) throw new TypeError(`The JWT key is in PEM, but ${algorithm} takes a secret. Set the key's algorithm.`)
    if (Buffer.byteLength(text) < 32) {
      throw new TypeError("The JWT secret is shorter than 32 bytes. Make one with: openssl rand -base64 32")
    }
    const secret = createSecretKey(Buffer.from(text))
    return { signing: secret, verifying: secret }
  }
  if (!isPem) throw new TypeError(`The JWT algorithm ${algorithm} takes a key in PEM.`)
  return {
    signing: text.includes("PRIVATE KEY") ? createPrivateKey(text) : undefined,
    verifying: createPublicKey(text)
  }
}

export const make = <Claims, Encoded extends object>({
  claims,
  key,
  ...rules
}: Options<Claims, Encoded>): Jwt<Claims> => {
  const algorithm = rules.algorithm ?? "HS256"
  const lifetime = Duration.toSeconds(rules.expiresIn ?? "1 hour")
  if (!(lifetime >= 1 && Number.isFinite(lifetime)))
    throw new RangeError("A JWT's expiresIn must be finite and at least 1 second.")
  let last: { readonly text: string; readonly keys: Keys } | undefined
  const parse = (value: string | Redacted.Redacted): Keys => {
    const text = Redacted.isRedacted(value) ? Redacted.value(value) : value
    if (last?.text !== text) last = { text, keys: keysOf(text, algorithm) }
    return last.keys
  }
  return {
    claims: claims as Schema.Schema<Claims, unknown>,
    options: { ...rules, algorithm },
    keys:
      typeof key === "string" || Redacted.isRedacted(key)
        ? Effect.succeed(parse(key))
        : Effect.map(Effect.orDie(key), parse)
  }
}

let loading: Promise<typeof import("jose")> | undefined

// Loaded on first use, so that an app without tokens starts sooner.
const library = Effect.promise(() => {
  loading ??= import("jose")
  return loading
})

/** A token for these claims, which expires by `Clock`. */
export const sign = <Claims>(jwt: Jwt<Claims>, claims: NoInfer<Claims>): Effect.Effect<string> =>
  Effect.gen(function* () {
    const { algorithm, expiresIn = "1 hour", issuer, audience } = jwt.options
    const { signing } = yield* jwt.keys
    if (signing === undefined) return yield* Effect.dieMessage("A public key cannot sign a JWT. Give the private key.")
    const payload = yield* Effect.orDie(Schema.encode(jwt.claims)(claims))
    const iat = Math.floor((yield* Clock.currentTimeMillis) / 1000)
    const exp = iat + Math.floor(Duration.toSeconds(expiresIn))
    const all = { ...(payload as object), ...(issuer && { iss: issuer }), ...(audience && { aud: audience }), iat, exp }
    const { SignJWT } = yield* library
    return yield* Effect.promise(() =>
      new SignJWT(all).setProtectedHeader({ alg: algorithm, typ: "JWT" }).sign(signing)
    )
  })

/** The claims of a token whose signature, algorithm, expiry, issuer and audience are all in order. */
export const verify = <Claims>(jwt: Jwt<Claims>, token: string): Effect.Effect<Claims, Unauthorized> =>
  Effect.gen(function* () {
    const { algorithm, issuer, audience, clockTolerance = 0 } = jwt.options
    const { verifying } = yield* jwt.keys
    const { jwtVerify, errors } = yield* library
    const rules = {
      algorithms: [algorithm],
      requiredClaims: ["exp"],
      currentDate: new Date(yield* Clock.currentTimeMillis),
      clockTolerance: Duration.toSeconds(clockTolerance),
      ...(issuer && { issuer }),
      ...(audience && { audience })
    }
    const { payload } = yield* Effect.catchAll(
      Effect.tryPromise(() => jwtVerify(token, verifying, rules)),
      // Anything but jose's own verdict is a fault of the key, and not of the client.
      ({ error }) =>
        error instanceof errors.JOSEError
          ? new Unauthorized({ reason: error instanceof errors.JWTExpired ? "expired" : "invalid" })
          : Effect.die(error)
    )
    return yield* Effect.mapError(
      Schema.decodeUnknown(jwt.claims)(payload),
      () => new Unauthorized({ reason: "invalid" })
    )
  })
