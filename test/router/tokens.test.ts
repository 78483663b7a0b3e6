import { generateKeyPairSync } from "node:crypto"
import { expect, it } from "@effect/vitest"
import { Context, Effect, Option, Schema, TestClock } from "effect"
import { SignJWT, UnsecuredJWT } from "jose"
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
