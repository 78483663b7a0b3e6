import { BigDecimal } from "effect"
import { decimalText, parseDecimal } from "../../base/decimals.js"
import { formatIsoTime, parseIsoTime } from "../../base/isoTime.js"

/** Converts between what the drivers exchange and one JavaScript type. Undefined means that a value does not fit. */
export interface Cast {
  readonly expected: string
  /** Whether a value has the type, though perhaps not one of the values that can be stored. */
  readonly is: (value: unknown) => boolean
  readonly read: (raw: unknown) => unknown
  readonly write: (value: unknown) => unknown
}

const cast = <A>(
  expected: string,
  is: (value: unknown) => value is A,
  read: (raw: unknown) => A | undefined,
  write: (value: A) => unknown
): Cast => ({ expected, is, read, write: (value) => (is(value) ? write(value) : undefined) })

const isString = (value: unknown): value is string => typeof value === "string"
const isNumber = (value: unknown): value is number => typeof value === "number"
const whole = /^-?\d+$/
const uuid = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i
const instant =
  /^(\d{4}-\d\d-\d\d)(?:[T ]((?:[01]\d|2[0-3]):\d\d(?::\d\d(?:\.\d{1,9})?)?) ?(?:Z|([+-](?:0\d|1[0-5]))(?::?(\d\d))?)?)?$/
/** PostgreSQL refuses NUL, and both databases would replace half a surrogate pair. */
const unstorable = /[\0\p{Cs}]/u
/** The same two as escapes, which `jsonb` refuses. */
const unstorableEscape = /(?<!\\)(?:\\\\)*\\u(?:0000|d[89a-f])/

export const isDay = (text: string): boolean =>
  /^(?!0000)\d{4}-\d\d-\d\d$/.test(text) && new Date(text).getUTCDate() === Number(text.slice(8))

const valid = (date: Date): Date | undefined => (Number.isNaN(date.getTime()) ? undefined : date)

/** Text without an offset is UTC. */
const readInstant = (raw: unknown): Date | undefined => {
  if (typeof raw !== "string") return raw instanceof Date ? valid(raw) : undefined
  const usual = parseIsoTime(raw)
  if (usual !== undefined) return usual
  const [, day, time = "00:00", hours = "+00", minutes = "00"] = instant.exec(raw) ?? []
  return day !== undefined && isDay(day) ? valid(new Date(`${day}T${time}${hours}:${minutes}`)) : undefined
}

const writeInstant = (date: Date): string | undefined =>
  date.getUTCFullYear() >= 1 && date.getUTCFullYear() <= 9999 ? (formatIsoTime(date) ?? undefined) : undefined

const readText = (raw: unknown): string | undefined => {
  if (typeof raw === "string") return raw
  return typeof raw === "number" || typeof raw === "bigint" ? String(raw) : undefined
}

/** In lower case and with dashes, however it is stored. */
const readUuid = (raw: unknown): string | undefined => {
  if (typeof raw !== "string") return undefined
  const dashed = raw.length === 32 ? raw.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-") : raw
  return uuid.test(dashed) ? dashed.toLowerCase() : undefined
}

const readNumber = (raw: unknown): number | undefined => {
  if (typeof raw === "number") return raw
  return typeof raw !== "object" && /^-?\d+(\.\d+)?$/.test(String(raw)) ? Number(raw) : undefined
}

const booleans = new Map<unknown, boolean>([
  ...[true, 1, "1", "t", "true"].map((raw) => [raw, true] as const),
  ...[false, 0, "0", "f", "false"].map((raw) => [raw, false] as const)
])

const orUndefined = <A>(convert: () => A): A | undefined => {
  try {
    return convert()
  } catch {
    return undefined
  }
}

export type Kind =
  "text" | "uuid" | "integer" | "float" | "boolean" | "datetime" | "date" | "bigint" | "decimal" | "json" | "binary"

/** What one database cannot store is refused on both. */
export const casts: Readonly<Record<Kind, Cast>> = {
  text: cast("well-formed text without NUL characters", isString, readText, (text) =>
    unstorable.test(text) ? undefined : text
  ),
  uuid: cast("a UUID", isString, readUuid, (text) => (uuid.test(text) ? text.toLowerCase() : undefined)),
  integer: cast(
    "a whole number of at most 53 bits",
    isNumber,
    (raw) => {
      const value = readNumber(raw)
      return Number.isSafeInteger(value) ? value : undefined
    },
    (value) => (Number.isSafeInteger(value) ? value : undefined)
  ),
  float: cast("a finite number", isNumber, readNumber, (value) => (Number.isFinite(value) ? value : undefined)),
  // PostgreSQL takes 1 and 0 for a boolean column, and for an integer column that stands in for one.
  boolean: cast(
    "a boolean",
    (value) => typeof value === "boolean",
    (raw) => booleans.get(raw),
    Number
  ),
  datetime: cast("a time in the years 1 to 9999", (value) => value instanceof Date, readInstant, writeInstant),
  date: cast(
    "a date written YYYY-MM-DD",
    isString,
    (raw) => readInstant(raw)?.toISOString().slice(0, 10),
    (text) => (isDay(text) ? text : undefined)
  ),
  bigint: cast(
    "a bigint of at most 64 bits",
    (value) => typeof value === "bigint",
    (raw) => {
      if (typeof raw === "number") return Number.isSafeInteger(raw) ? BigInt(raw) : undefined
      return whole.test(String(raw)) ? BigInt(String(raw)) : undefined
    },
    (value) => (BigInt.asIntN(64, value) === value ? value : undefined)
  ),
  decimal: cast("a decimal of at most 1,000 digits", BigDecimal.isBigDecimal, parseDecimal, decimalText),
  json: cast(
    "JSON without NUL characters",
    (_value): _value is unknown => true,
    (raw) => (typeof raw === "string" ? orUndefined(() => JSON.parse(raw)) : raw),
    (value) => {
      const text = orUndefined(() => JSON.stringify(value))
      return text === undefined || unstorableEscape.test(text) ? undefined : text
    }
  ),
  binary: cast(
    "bytes",
    (value) => value instanceof Uint8Array,
    (raw) => (raw instanceof Uint8Array ? new Uint8Array(raw) : undefined),
    (bytes) => bytes
  )
}

export const isComparable = (kind: Kind): boolean => kind !== "json" && kind !== "binary"

export const isNumeric = (kind: Kind): boolean =>
  kind === "integer" || kind === "float" || kind === "bigint" || kind === "decimal"
