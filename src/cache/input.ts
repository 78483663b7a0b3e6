import { type Duration, Either } from "effect"
import { findUnknownOption, toMillis } from "../base/checks.js"
import { InvalidCacheInput } from "./errors.js"
import { noTags } from "./stores/store.js"

export type Checked<A> = Either.Either<A, InvalidCacheInput>

export const refuse = (message: string): Checked<never> => Either.left(new InvalidCacheInput({ message }))

export const shorten = (text: string): string => (text.length > 200 ? `${text.slice(0, 80)}…${text.slice(-80)}` : text)
export const quote = (key: string): string => JSON.stringify(shorten(key))

// One list for all calls, since an options object may be shared between a write and its reads.
const optionNames = ["ttl", "tags", "schema", "default", "staleWhileRevalidate", "by", "wait", "renew"]

/** Refuses a mistyped option, and a bare TTL or step in place of the options. */
export const flawInOptions = (options: unknown): Checked<never> | undefined => {
  if (options === undefined) return undefined
  if (typeof options !== "object" || options === null) {
    return refuse('Cache options must be an object, such as { ttl: "1 minute" }, { by: 5 } or { default: 0 }.')
  }
  const unknown = findUnknownOption(options, optionNames)
  return unknown && refuse(`Unknown cache option ${quote(unknown.name)}. ${unknown.advice}`)
}

const maxKeyBytes = 1024

// PostgreSQL cannot hold NUL, and UTF-8 turns every lone surrogate into the same character.
const needsEscape = /^~|[\0\p{Surrogate}]/u

/** Names that start with `~` in a store are ours: an escaped key, or a lock. */
export const storedKey = (key: string, what = "key"): Checked<string> => {
  if (typeof key !== "string") return refuse(`A cache ${what} must be a string, but this one is ${typeof key}.`)
  const stored = needsEscape.test(key) ? `~${JSON.stringify(key)}` : key
  return Buffer.byteLength(stored) <= maxKeyBytes
    ? Either.right(stored)
    : refuse(`The cache ${what} ${quote(key)} is longer than ${maxKeyBytes} bytes. Use a hash of it.`)
}

export const storedKeys = (keys: ReadonlyArray<string>): Checked<ReadonlyArray<string>> =>
  Either.all(keys.map((key) => storedKey(key)))

export const originalKey = (stored: string): string => (stored.startsWith("~") ? JSON.parse(stored.slice(1)) : stored)

export const lockKey = (key: string): Checked<string> => Either.map(storedKey(key), (stored) => `~lock:${stored}`)

export const storedTags = (tags: ReadonlyArray<string> | undefined): Checked<ReadonlyArray<string>> => {
  if (tags === undefined || tags === noTags) return Either.right(noTags)
  if (!Array.isArray(tags)) return refuse('Cache tags must be an array, such as ["posts"].')
  return Either.all([...new Set(tags)].map((tag) => storedKey(tag, "tag")))
}

// Beyond about 3,000 years a time stops fitting the stores' integers.
const practicallyForever = 1e14

/** Whole milliseconds, or `Infinity`. A negative time counts as none. */
export const millisOf = (input: Duration.DurationInput, option: string): Checked<number> => {
  const millis = toMillis(input)
  if (millis === undefined) {
    return refuse(`The cache option ${option} is ${String(input)}. Use a duration such as "30 seconds" or "1 hour".`)
  }
  return Either.right(millis > practicallyForever ? Number.POSITIVE_INFINITY : millis)
}
