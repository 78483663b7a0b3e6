import { createHmac, randomBytes } from "node:crypto"
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, resolve } from "node:path"
import { type ConfigError, Effect, FiberRef, Layer, Option, Redacted } from "effect"
import { invalidSetting, optionalSetting, text } from "../base/settings.js"

const newKey = (): string => randomBytes(32).toString("base64url")

/** A link is made whole or not at all, so processes that start together all end up with the same key. */
const createKeyFile = (path: string): void => {
  const draft = `${path}.${randomBytes(8).toString("hex")}`
  mkdirSync(dirname(path), { recursive: true })
  try {
    writeFileSync(draft, `${newKey()}\n`, { mode: 0o600, flush: true })
    linkSync(draft, path)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error
  } finally {
    rmSync(draft, { force: true })
  }
}

let kept: string | undefined

const keptKey: Effect.Effect<string, ConfigError.ConfigError> = Effect.try({
  try: () => {
    if (kept !== undefined) return kept
    const path = resolve("data/app.key")
    if (!existsSync(path)) createKeyFile(path)
    const key = readFileSync(path, "utf8").trim()
    if (key === "") throw new Error("the file is empty")
    kept = key
    return key
  },
  catch: (error) =>
    invalidSetting("APP_KEY", `APP_KEY is not set, and data/app.key cannot stand in: ${(error as Error).message}.`)
})

const keySetting = optionalSetting("APP_KEY", text)

const fallbackKey = FiberRef.unsafeMake(keptKey)

/** Tests leave no key file behind. */
export const throwawayKey: Layer.Layer<never> = Layer.suspend(() =>
  Layer.locallyScoped(fallbackKey, Effect.succeed(newKey()))
)

export const warnOfShortKey: Effect.Effect<void, ConfigError.ConfigError> = Effect.flatMap(keySetting, (key) =>
  Option.exists(key, ({ length }) => length < 32)
    ? Effect.logWarning("APP_KEY has under 32 characters, so it may be guessed. Make one with: openssl rand -base64 32")
    : Effect.void
)

/**
 * A 256-bit secret for one purpose, which tells nothing of the others. It is derived from `APP_KEY`, or without that
 * from a key that is generated once and kept in `data/app.key`.
 */
export const secret = (purpose: string): Effect.Effect<Redacted.Redacted, ConfigError.ConfigError> => {
  // It is asked for with every token that is checked, so it is derived again only when the key has changed.
  let last: readonly [key: string, secret: Redacted.Redacted] | undefined
  return keySetting.pipe(
    Effect.flatMap(Option.match({ onSome: Effect.succeed, onNone: () => Effect.flatten(FiberRef.get(fallbackKey)) })),
    Effect.map((key) => {
      if (last?.[0] !== key) last = [key, Redacted.make(createHmac("sha256", key).update(purpose).digest("base64url"))]
      return last[1]
    })
  )
}
