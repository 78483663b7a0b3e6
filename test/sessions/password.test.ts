import crypto from "node:crypto"
import { syncBuiltinESMExports } from "node:module"
import { expect, it, vi } from "@effect/vitest"
import { ConfigProvider, Effect, Either, Fiber, Option, Redacted } from "effect"
import { Password } from "keelson"
import { captureLogs } from "../support/logs.js"

const atCost = (cost: number) => Effect.withConfigProvider(ConfigProvider.fromJson({ PASSWORD_COST: cost }))

/** Watches the real scrypt: how much work it is given, and how many calls run at once. */
const watchScrypt = Effect.acquireRelease(
  Effect.sync(() => {
    const real = crypto.scrypt
    const seen = { work: 0, running: 0, most: 0 }
    const spy = vi.spyOn(crypto, "scrypt").mockImplementation(((
      text: any,
      salt: any,
      length: any,
      options: any,
      done: any
    ) => {
      seen.work += options.N * options.r * options.p
      seen.most = Math.max(seen.most, ++seen.running)
      real(text, salt, length, options, (error, key) => {
        seen.running--
        done(error, key)
      })
    }) as never)
    syncBuiltinESMExports()
    return { seen, spy }
  }),
  ({ spy }) =>
    Effect.sync(() => {
      spy.mockRestore()
      syncBuiltinESMExports()
    })
)

it.effect("a hash is salted, names its parameters, and matches only its password", () =>
  Effect.gen(function* () {
    expect(yield* Password.hash("x")).toMatch(/^\$scrypt\$ln=15,r=8,p=3\$[\w+/]{22}\$[\w+/]{43}$/)
    const long = `${"é".repeat(100)}合言葉`
    const [one, two] = yield* atCost(6)(Effect.all([Password.hash(long), Password.hash(Redacted.make(long))]))
    expect(one).not.toBe(two)
    const tries = [long, long.normalize("NFD"), long.slice(0, -1), `${long} `, ""]
    const results = yield* atCost(6)(Effect.forEach(tries, (each) => Password.verify(each, Option.some(two))))
    expect(results).toEqual([true, true, false, false, false])
  })
)

it.effect("it reads the test vector of RFC 7914, and asks for it to be renewed", () =>
  Effect.gen(function* () {
    const key = Buffer.from("fdbabe1c9d3472007856e7190d01e9fe7c6ad7cbc8237830e77376634b373162", "hex")
    const hash = `$scrypt$ln=10,r=8,p=16$TmFDbA$${key.toString("base64").replaceAll("=", "")}`
    expect(yield* Password.verify("password", hash)).toBe(true)
    expect(yield* Password.needsRehash(hash)).toBe(true)
    const fresh = yield* Password.hash("password")
    expect([yield* Password.needsRehash(fresh), yield* atCost(7)(Password.needsRehash(fresh))]).toEqual([false, true])
  }).pipe(atCost(6))
)

it.scoped("an unknown user, a broken hash and an older, cheaper hash all cost the work of today's", () => {
  const logs = captureLogs()
  return Effect.gen(function* () {
    const { seen } = yield* watchScrypt
    const today = yield* Password.hash("right")
    const older = yield* atCost(7)(Password.hash("right"))
    const broken = [
      "$2y$10$abc",
      today.replace("ln=8", "ln=40"),
      today.replace(/[^$]*$/, ""),
      today.replace("ln=8,r=8", "ln=16,r=1")
    ]
    for (const hash of [today, older, undefined, null, Option.none(), "", ...broken]) {
      seen.work = 0
      expect(yield* Password.verify("", hash)).toBe(false)
      expect(seen.work, String(hash)).toBe(2 ** 8 * 8 * 3)
    }
    expect(logs.lines).toHaveLength(broken.length)
  }).pipe(atCost(8), Effect.provide(logs.layer))
})

it.scopedLive("two run at once, 256 wait, the rest are refused, and callers who leave free no thread early", () =>
  Effect.gen(function* () {
    const { seen } = yield* watchScrypt
    const burst = Effect.replicateEffect(Effect.either(Password.hash("x")), 300, { concurrency: "unbounded" })
    const leavers = yield* Effect.fork(atCost(12)(burst))
    yield* Effect.sleep(1)
    yield* Fiber.interrupt(leavers)
    expect(seen.running).toBe(0)
    const refused = (yield* atCost(8)(burst)).filter(Either.isLeft)
    expect(refused.length).toBeGreaterThan(0)
    expect(refused.length).toBeLessThanOrEqual(42)
    expect(refused[0]!.left).toMatchObject({ _tag: "PasswordBusy", httpStatus: 503 })
    expect(seen.most).toBe(2)
  })
)
