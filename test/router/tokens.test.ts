import { createSecretKey, generateKeyPairSync } from "node:crypto"
import { expect, it } from "@effect/vitest"
import { Context, Effect, Option, Schema, TestClock } from "effect"
import { CompactSign, jwtVerify, SignJWT, UnsecuredJWT } from "jose"
import { Jwt, Middleware, Route, Router } from "keelson/router"
import { onEachServer } from "./servers.js"

const User = Context.GenericTag<string>("User")
const me = Route.get("/", () => User)
const key = "a secret of at least thirty-two bytes"
const claims = Schema.Struct({ sub: Schema.String })

onEachServer("tokens", (serve) => {
  it.scopedLive("bearer identifies a user, or answers 401", () =>
    Effect.gen(function* () {
      const identify = (token: string) => (token === "good" ? Option.some("ada") : Option.none())
      const strict = yield* serve(Router.use([Middleware.bearer(User, identify)], [me]))
      const lax = yield* serve(
        Router.use([Middleware.bearer(User, identify, { scheme: "Token", anonymous: "guest" })], [me])
      )
      expect((yield* strict.get("/", { authorization: "bearer good" })).text).toBe("ada")
      expect(yield* strict.get("/")).toMatchObject({ status: 401, headers: { "www-authenticate": "Bearer" } })
      expect((yield* lax.get("/")).text).toBe("guest")
      expect((yield* lax.get("/", { authorization: "Token good" })).text).toBe("ada")
      expect((yield* lax.get("/", { authorization: "Token bad" })).status).toBe(401)
    })
  )

  it.scoped("jwt pins the algorithm, the key, the claims and the expiry", () =>
    Effect.gen(function* () {
      const tokens = Jwt.make({ claims, key: Effect.succeed(key), expiresIn: "1 minute" })
      const app = yield* serve(Router.use([Middleware.jwt(User, tokens, ({ sub }) => Effect.succeed(sub))], [me]))
      const call = (token: string) => app.get("/", { authorization: `Bearer ${token}` })
      const signed = (payload: Record<string, unknown>, alg = "HS256", secret = key) =>
        Effect.promise(() => new SignJWT(payload).setProtectedHeader({ alg }).sign(Buffer.from(secret)))
      const valid = { sub: "ada", exp: 60 }
      expect((yield* call(yield* signed(valid))).text).toBe("ada")
      for (const token of [
        "a.b.c",
        new UnsecuredJWT(valid).encode(),
        yield* signed(valid, "HS512"),
        yield* signed(valid, "HS256", `${key}!`),
        yield* signed({ sub: "ada" }),
        yield* signed({ exp: 60 })
      ]) {
        expect(yield* call(token)).toMatchObject({ status: 401, json: { message: "The token is not valid." } })
      }
      const own = yield* Jwt.sign(tokens, { sub: "ada" })
      expect((yield* call(own)).text).toBe("ada")
      yield* TestClock.adjust("1 minute")
      expect(yield* call(own)).toMatchObject({ status: 401, json: { message: "The token has expired." } })
    })
  )
})

it.effect("a public key verifies what its private key signed, for its audience", () =>
  Effect.gen(function* () {
    const { privateKey, publicKey } = generateKeyPairSync("ec", {
      namedCurve: "P-256",
      privateKeyEncoding: { type: "pkcs8", format: "pem" },
      publicKeyEncoding: { type: "spki", format: "pem" }
    })
    const kind = (key: string, audience: string) => Jwt.make({ claims, key, audience, algorithm: "ES256" })
    const token = yield* Jwt.sign(kind(privateKey, "app"), { sub: "ada" })
    expect(yield* Jwt.verify(kind(publicKey, "app"), token)).toEqual({ sub: "ada" })
    expect((yield* Effect.flip(Jwt.verify(kind(publicKey, "other"), token))).reason).toBe("invalid")
    expect(() => Jwt.make({ claims, key: publicKey })).toThrow("takes a secret")
    expect(() => Jwt.make({ claims, key: "short" })).toThrow("shorter than 32 bytes")
  })
)

it.effect("tokens of every algorithm pass to and from another library", () =>
  Effect.gen(function* () {
    const rsa = generateKeyPairSync("rsa", { modulusLength: 2048 })
    const secret = createSecretKey(Buffer.from(key))
    const curves = { 256: "P-256", 384: "P-384", 512: "P-521" }
    const kinds = ([256, 384, 512] as const).flatMap(
      (bits) =>
        [
          [`HS${bits}`, { privateKey: secret, publicKey: secret }],
          [`RS${bits}`, rsa],
          [`PS${bits}`, rsa],
          [`ES${bits}`, generateKeyPairSync("ec", { namedCurve: curves[bits] })]
        ] as const
    )
    for (const [algorithm, { privateKey, publicKey }] of [
      ...kinds,
      ["EdDSA", generateKeyPairSync("ed25519")] as const
    ]) {
      const text = privateKey === secret ? key : String(privateKey.export({ type: "pkcs8", format: "pem" }))
      const kind = Jwt.make({ claims, key: text, algorithm, issuer: "us" })
      const ours = yield* Jwt.sign(kind, { sub: "Åda" })
      const { payload } = yield* Effect.promise(() => jwtVerify(ours, publicKey, { currentDate: new Date(0) }))
      expect(payload).toEqual({ sub: "Åda", iss: "us", iat: 0, exp: 3600 })
      const theirs = yield* Effect.promise(() =>
        new SignJWT(payload).setProtectedHeader({ alg: algorithm }).sign(privateKey)
      )
      expect(yield* Jwt.verify(kind, theirs)).toEqual({ sub: "Åda" })
      for (const bad of [theirs.slice(0, -8), theirs.replace(/[^.]*$/, ""), `${theirs}.`, ""])
        expect((yield* Effect.flip(Jwt.verify(kind, bad))).reason).toBe("invalid")
    }
  })
)

it.effect("times are judged by the Clock within the tolerance, and an issuer and audience are demanded", () =>
  Effect.gen(function* () {
    const kind = Jwt.make({ claims, key, issuer: "us", audience: "app", clockTolerance: "5 seconds" })
    yield* TestClock.setTime(100_000)
    for (const [change, verdict] of [
      [{}, "ada"],
      [{ exp: 96 }, "ada"],
      [{ exp: 95 }, "expired"],
      [{ exp: "200" }, "invalid"],
      [{ exp: null }, "invalid"],
      [{ nbf: 105 }, "ada"],
      [{ nbf: 106 }, "invalid"],
      [{ nbf: null }, "invalid"],
      [{ iat: "now" }, "invalid"],
      [{ iss: undefined }, "invalid"],
      [{ iss: "them", exp: 1 }, "invalid"],
      [{ aud: undefined }, "invalid"],
      [{ aud: [] }, "invalid"],
      [{ aud: ["other", "app"] }, "ada"]
    ] as const) {
      const payload = JSON.stringify({ sub: "ada", iss: "us", aud: "app", exp: 200, ...change })
      const token = yield* Effect.promise(() =>
        new CompactSign(Buffer.from(payload)).setProtectedHeader({ alg: "HS256" }).sign(Buffer.from(key))
      )
      const outcome = Effect.match(Jwt.verify(kind, token), { onSuccess: (c) => c.sub, onFailure: (e) => e.reason })
      expect(yield* outcome, payload).toBe(verdict)
    }
  })
)

it.effect("a key that changes takes effect at once, and a key that does not fit is the program's fault", () =>
  Effect.gen(function* () {
    let current = key
    const kind = Jwt.make({ claims, key: Effect.sync(() => current) })
    const token = yield* Jwt.sign(kind, { sub: "ada" })
    current = `${key}!`
    expect((yield* Effect.flip(Jwt.verify(kind, token))).reason).toBe("invalid")
    const small = String(
      generateKeyPairSync("rsa", { modulusLength: 1024 }).publicKey.export({ type: "spki", format: "pem" })
    )
    expect(() => Jwt.make({ claims, key: small, algorithm: "RS256" })).toThrow("1024 bits")
    const edwards = String(generateKeyPairSync("ed25519").publicKey.export({ type: "spki", format: "pem" }))
    const mismatched = Jwt.verify(Jwt.make({ claims, key: edwards, algorithm: "ES256" }), token)
    expect((yield* Effect.flip(Effect.sandbox(mismatched)))._tag).toBe("Die")
  })
)
