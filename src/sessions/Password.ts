import { randomBytes, timingSafeEqual } from "node:crypto"
import { Effect, Option, Redacted } from "effect"
import type { Busy } from "./errors.js"
import { type Hash, memoryOf, type Parameters, parametersOf, parseHash, printHash, workOf } from "./password/format.js"
import { derive, inTurn } from "./password/scrypt.js"
import { passwordCost } from "./settings.js"

export { Busy } from "./errors.js"

const saltBytes = 16
const keyBytes = 32

const current: Effect.Effect<Parameters> = Effect.map(passwordCost, parametersOf)

const textOf = (password: string | Redacted.Redacted): string =>
  Redacted.isRedacted(password) ? Redacted.value(password) : password

/** Hashes with scrypt and a new salt, off the event loop. The result holds its own parameters. */
export const hash = (password: string | Redacted.Redacted): Effect.Effect<string, Busy> =>
  Effect.gen(function* () {
    const parameters = yield* current
    const salt = randomBytes(saltBytes)
    return printHash({ ...parameters, salt, key: yield* inTurn(derive(textOf(password), salt, keyBytes, parameters)) })
  })

const matches = (password: string, stored: Hash): Effect.Effect<boolean> =>
  Effect.map(derive(password, stored.salt, stored.key.length, stored), (key) => timingSafeEqual(key, stored.key))

/** Does the work by which a hash of today's cost exceeds the stored one, or all of it when there is none. */
const makeUpTime = (password: string, stored: Hash | undefined, today: Parameters): Effect.Effect<unknown> => {
  if (stored === undefined) return derive(password, Buffer.alloc(saltBytes), keyBytes, today)
  const step = { ...today, ln: today.ln - 1 }
  const p = Math.round((workOf(today) - workOf(stored)) / memoryOf(step))
  return p < 1 ? Effect.void : derive(password, stored.salt, keyBytes, { ...step, p })
}

/**
 * Whether `password` is the one that was hashed. For an unknown user, call it all the same, with no hash: it takes as
 * long and gives false, so the time of an answer does not tell which accounts exist.
 */
export const verify = (
  password: string | Redacted.Redacted,
  hashed: string | Option.Option<string> | null | undefined
): Effect.Effect<boolean, Busy> =>
  Effect.gen(function* () {
    const text = Option.isOption(hashed) ? Option.getOrUndefined(hashed) : hashed
    const stored = text ? parseHash(text) : undefined
    if (text && stored === undefined) {
      yield* Effect.logWarning("Password.verify was given a hash that Password.hash did not make. Nothing matches it.")
    }
    const check = stored === undefined ? Effect.succeed(false) : matches(textOf(password), stored)
    return yield* inTurn(Effect.zipLeft(check, makeUpTime(textOf(password), stored, yield* current)))
  })

/** Whether a hash was made otherwise than `hash` would make it today. If so, store a new one after `verify` succeeds. */
export const needsRehash = (hashed: string): Effect.Effect<boolean> =>
  Effect.map(current, ({ ln, r, p }) => {
    const stored = parseHash(hashed)
    return !(stored?.ln === ln && stored.r === r && stored.p === p && stored.salt.length >= saltBytes)
  })
