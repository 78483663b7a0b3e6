// Checks of names and options. A bad one is a mistake in the program, so the functions named `check…` throw. A part
// that reports it in another way, such as a tagged error, builds on the others.
import { Duration, Option } from "effect"
import { nearest } from "./spelling.js"

/** `what` begins the sentence, and `allowed` completes "Use …". */
export const refuse = (what: string, value: unknown, allowed: string): never => {
  throw new RangeError(
    `${what} cannot be ${typeof value === "string" ? JSON.stringify(value) : String(value)}. Use ${allowed}.`
  )
}

export const maxInteger: number = 2 ** 31 - 1

export const checkInteger = (what: string, value: number, min: number, max: number = maxInteger): number =>
  Number.isInteger(value) && value >= min && value <= max
    ? value
    : refuse(what, value, `a whole number from ${min} to ${max}`)

/** Whether it is a name that every database, log and SSE frame can hold. */
export const isName = (name: unknown): name is string =>
  typeof name === "string" && /^[^\p{Cc}\p{Cs}]{1,200}$/u.test(name)

export const checkName = (what: string, value: string): string =>
  isName(value) ? value : refuse(what, value, "1 to 200 printable characters")

/** A duration in milliseconds, rounded up, or undefined if it is no duration. A negative one is 0. */
export const toMillis = (input: unknown): number | undefined =>
  Number.isNaN(input)
    ? undefined
    : Option.getOrUndefined(Option.map(Duration.decodeUnknown(input), (time) => Math.ceil(Duration.toMillis(time))))

/** Some 30,000 years, which keeps every time that is worked out from a duration within what a `Date` can hold. */
export const maxMillis = 1e15

export const checkMillis = (what: string, value: Duration.DurationInput, min = 0, max = maxMillis): number => {
  const millis = toMillis(value)
  return millis !== undefined && millis >= min && millis <= max
    ? millis
    : refuse(what, value, `a duration${min > 0 ? ` of at least ${min} ms,` : ""} such as "30 seconds"`)
}

export interface UnknownOption {
  readonly name: string
  /** Whole sentences: the known options, and the one that was probably meant. */
  readonly advice: string
}

export const findUnknownOption = (options: object, known: ReadonlyArray<string>): UnknownOption | undefined => {
  for (const name in options) {
    if (known.includes(name)) continue
    const meant = nearest(name, known)
    return { name, advice: `Use ${known.join(", ")}.${meant === undefined ? "" : ` Did you mean "${meant}"?`}` }
  }
  return undefined
}

/** `owner` begins the sentence, as "Job Sync" does. */
export const checkOptions = (owner: string, options: object, known: ReadonlyArray<string>): void => {
  const unknown = findUnknownOption(options, known)
  if (unknown !== undefined)
    throw new RangeError(`${owner} has the unknown option "${unknown.name}". ${unknown.advice}`)
}
