import { Duration, Option } from "effect"

/** Each check gives its value back, or throws: a bad name or option is a mistake in the program. */
const refuse = (what: string, value: unknown, allowed: string): never => {
  throw new RangeError(
    `${what} cannot be ${typeof value === "string" ? JSON.stringify(value) : value}. Use ${allowed}.`
  )
}

export const maxInteger: number = 2 ** 31 - 1

export const checkInteger = (what: string, value: number, min: number, max: number = maxInteger): number =>
  Number.isInteger(value) && value >= min && value <= max
    ? value
    : refuse(what, value, `a whole number from ${min} to ${max}`)

export const checkPriority = (what: string, value: number): number => checkInteger(what, value, -maxInteger)

export const checkName = (what: string, value: string): string =>
  typeof value === "string" && /^[^\p{Cc}\p{Cs}]{1,200}$/u.test(value)
    ? value
    : refuse(what, value, "1 to 200 printable characters")

/** Settings and the command line list queues with commas. */
export const isQueueName = (value: string): boolean => /^[^\p{Cc}\p{Cs}\s,]{1,100}$/u.test(value)

export const checkQueue = (what: string, value: string): string =>
  typeof value === "string" && isQueueName(value)
    ? value
    : refuse(what, value, "1 to 100 printable characters, without spaces or commas")

/** Some 30,000 years, which keeps every time that is worked out from one within what a `Date` can hold. */
export const maxMillis = 1e15

export const checkMillis = (what: string, value: Duration.DurationInput, min = 0, max = maxMillis): number => {
  const millis = Option.match(Duration.decodeUnknown(value), { onNone: () => Number.NaN, onSome: Duration.toMillis })
  return millis >= min && millis <= max && !Number.isNaN(value)
    ? Math.ceil(millis)
    : refuse(what, value, `a duration${min > 0 ? ` of at least ${min} ms,` : ""} such as "30 seconds"`)
}
