// Other programs write times, days, booleans and UUIDs in ways of their own. A field reads them all, and writes one.
import { identity } from "effect"
import { casts, type Kind } from "./casts.js"

/** One way to store the values of a kind. The canonical way is the one that the kind's cast writes. */
export interface Spelling {
  readonly name: string
  readonly kind: Kind
  /** Turns a canonical value into this spelling. */
  readonly write: (canonical: unknown) => unknown
  /** Whether a readable value is spelled this way. Such values are equal, and sort, as their meanings do. */
  readonly holds: (raw: unknown) => boolean
  /** For text: what `holds` tests. */
  readonly pattern?: RegExp
  /** For a time that is stored as a number: the milliseconds in one unit. */
  readonly unit?: number
}

const text = (
  name: string,
  kind: Kind,
  pattern: RegExp,
  write: (canonical: string) => string = identity
): Spelling => ({
  name: `${kind} ${name}`,
  kind,
  pattern,
  write: (canonical) => write(String(canonical)),
  holds: (raw) => typeof raw === "string" && pattern.test(raw)
})

const unix = (name: string, unit: number): Spelling => ({
  name: `datetime ${name}`,
  kind: "datetime",
  unit,
  write: (iso) => Math.floor(Date.parse(String(iso)) / unit),
  holds: Number.isSafeInteger
})

const flag = (name: string, yes: unknown, no: unknown): Spelling => ({
  name: `boolean ${name}`,
  kind: "boolean",
  write: (bit) => (bit === 1 ? yes : no),
  holds: (raw) => raw === yes || raw === no
})

const spaced = (iso: string): string => `${iso.slice(0, 10)} ${iso.slice(11, 19)}`
const undashed = (uuid: string): string => uuid.replaceAll("-", "")

export const times: Readonly<
  Record<"iso" | "isoOffset" | "sql" | "sqlMicros" | "unixMillis" | "unixSeconds", Spelling>
> = {
  iso: {
    ...text("iso", "datetime", /^.{10}T.{9}\d{3}Z$/),
    // This is asked of nearly every time that is read, and is several times quicker than the pattern.
    holds: (raw) =>
      typeof raw === "string" && raw.length === 24 && raw[10] === "T" && raw[22] !== " " && raw[23] === "Z"
  },
  isoOffset: text("isoOffset", "datetime", /^.{10}T.{9}\d{3}\+00:00$/, (iso) => iso.replace("Z", "+00:00")),
  sql: text("sql", "datetime", /^.{10} \d\d:\d\d:\d\d$/, spaced),
  sqlMicros: text("sqlMicros", "datetime", /^.{10} \d\d:\d\d:\d\d(\.(?!000)\d{3}000)?$/, (iso) =>
    iso.endsWith(".000Z") ? spaced(iso) : `${spaced(iso)}${iso.slice(19, 23)}000`
  ),
  unixMillis: unix("unixMillis", 1),
  unixSeconds: unix("unixSeconds", 1000)
}

export const days: Readonly<Record<"iso" | "sql", Spelling>> = {
  iso: text("iso", "date", /^.{10}$/),
  sql: text("sql", "date", /^.{10} 00:00:00$/, (day) => `${day} 00:00:00`)
}

export const booleans: Readonly<Record<"integer" | "tf" | "trueFalse", Spelling>> = {
  integer: flag("integer", 1, 0),
  tf: flag("tf", "t", "f"),
  trueFalse: flag("trueFalse", "true", "false")
}

export const uuids: Readonly<Record<"lower" | "upper" | "hex" | "upperHex", Spelling>> = {
  lower: text("lower", "uuid", /^[0-9a-f-]{36}$/),
  upper: text("upper", "uuid", /^[0-9A-F-]{36}$/, (uuid) => uuid.toUpperCase()),
  hex: text("hex", "uuid", /^[0-9a-f]{32}$/, undashed),
  upperHex: text("upperHex", "uuid", /^[0-9A-F]{32}$/, (uuid) => undashed(uuid).toUpperCase())
}

/** A time whose own Schema writes its text. Nothing is known about how such text sorts. */
export const ownText: Spelling = { name: "datetime own", kind: "datetime", write: identity, holds: () => false }

/** A time whose own Schema makes a number of it. */
export const ownNumber: Spelling = {
  name: "float own",
  kind: "float",
  write: identity,
  holds: (raw) => typeof raw === "number"
}

export const canonicalSpellings: Partial<Record<Kind, Spelling>> = {
  datetime: times.iso,
  date: days.iso,
  boolean: booleans.integer,
  uuid: uuids.lower
}

export const spellingsByName: ReadonlyMap<string, Spelling> = new Map(
  [ownText, ownNumber, ...[times, days, booleans, uuids].flatMap((group) => Object.values(group))].map((each) => [
    each.name,
    each
  ])
)

/** What the cast of a spelling's kind makes of a stored value. */
export const readSpelled = ({ kind, unit }: Spelling, raw: unknown): unknown =>
  casts[kind].read(unit !== undefined && Number.isSafeInteger(raw) ? new Date(Number(raw) * unit) : raw)

/** A stored value in the canonical spelling, or undefined if it cannot be read. */
export const canonicalOf = (spelling: Spelling, raw: unknown): unknown =>
  casts[spelling.kind].write(readSpelled(spelling, raw))

const uuidSpellings = Object.values(uuids)
const booleanSpellings = [...Object.values(booleans), flag("digit", "1", "0")]

/** For the kinds that have only a few spellings: all of them, so that an index can look up each. */
export const variantsOf = (kind: Kind): ReadonlyArray<Spelling> =>
  kind === "uuid" ? uuidSpellings : kind === "boolean" ? booleanSpellings : []

/** How a column's values are spelled, which decides how far the database can compare them as they are stored. */
export const Mix = {
  /** All as the field writes them. */
  uniform: 0,
  /** In several ways, but an index can still narrow a search. */
  varied: 1,
  /** Some cannot be read, or cannot be found through an index. */
  irregular: 2
} as const

export type Mix = (typeof Mix)[keyof typeof Mix]

/** The mix of a column that holds this readable value. */
export const mixOf = (spelling: Spelling, raw: unknown): Mix => {
  if (spelling.holds(raw)) return Mix.uniform
  if (spelling.kind === "datetime" || spelling.kind === "date")
    return spelling.unit === undefined ? Mix.varied : Mix.irregular
  return variantsOf(spelling.kind).some((variant) => variant.holds(raw)) ? Mix.varied : Mix.irregular
}
