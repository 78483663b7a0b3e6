import { Duration, Either, Option } from "effect"
import { InvalidCacheInput } from "./errors.js"
import { noTags } from "./store.js"

export type Checked<A> = Either.Either<A, InvalidCacheInput>

export const refuse = (message: string): Checked<never> => Either.left(new InvalidCacheInput({ message }))

export const shorten = (text: string): string => (text.length > 200 ? `${text.slice(0, 80)}…${text.slice(-80)}` : text)
export const quote = (key: string): string => JSON.stringify(shorten(key))

// One list for all calls, since an options object may be shared between a write and its reads.
const optionNames = new Set(["ttl", "tags", "schema", "default", "staleWhileRevalidate", "by", "wait"])

/** A mistyped option, or a bare TTL or step in place of the options, must not pass for none. */
export const flawInOptions = (options: unknown): Checked<never> | undefined => {
  if (options === undefined) return undefined
  if (typeof options !== "object" || options === null) {
    return refuse('Cache options must be an object, such as { ttl: "1 minute" }, { by: 5 } or { default: 0 }.')
  }
  for (const name in options) {
    if (!optionNames.has(name))
      return refuse(`Unknown cache option ${quote(name)}. Use ${[...optionNames].join(", ")}.`)
  }
  return undefined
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

export const originalKey = (stored: string): string => (stored.startsWith("~") ? JSON.parse(stored.slice(1)) : stored)

export const lockKey = (key: string): Checked<string> => Either.map(storedKey(key), (stored) => `~lock:${stored}`)

export const storedTags = (tags: ReadonlyArray<string> | undefined): Checked<ReadonlyArray<string>> => {
  if (tags === undefined) return Either.right(noTags)
  if (!Array.isArray(tags)) return refuse('Cache tags must be an array, such as ["posts"].')
  return Either.all([...new Set(tags)].map((tag) => storedKey(tag, "tag")))
}

// Beyond about 3,000 years a time stops fitting the stores' integers.
const practicallyForever = 1e14

/** Whole milliseconds, or `Infinity`. A negative time counts as none. */
export const millisOf = (input: Duration.DurationInput, option: string): Checked<number> => {
  const duration = Number.isNaN(input) ? Option.none() : Duration.decodeUnknown(input)
  if (Option.isNone(duration)) {
    return refuse(`The cache option ${option} is ${String(input)}. Use a duration such as "30 seconds" or "1 hour".`)
  }
  const millis = Math.ceil(Duration.toMillis(duration.value))
  return Either.right(millis > practicallyForever ? Number.POSITIVE_INFINITY : millis)
}
