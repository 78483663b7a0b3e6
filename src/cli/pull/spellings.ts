// Which of the ready-made Schemas writes a value as another program has written it.
import type { casts } from "../../repo/internal.js"

const time = (name: string): string => `Model.datetime("${name}")`
const [millis, seconds, sql, sqlMicros] = [time("unixMillis"), time("unixSeconds"), time("sql"), time("sqlMicros")]

/** As seconds this is the year 5138, and as milliseconds 1973. */
const mostSeconds = 1e11

const timeSpelling = (raw: unknown): string => {
  if (typeof raw === "number") return Math.abs(raw) > mostSeconds ? millis : seconds
  const text = String(raw)
  if (text[10] === " ") return text.includes(".") ? sqlMicros : sql
  return text.endsWith("+00:00") ? time("isoOffset") : "Schema.Date"
}

const booleanSpelling = (raw: unknown): string => {
  if (raw === "t" || raw === "f") return 'Model.boolean("tf")'
  return raw === "true" || raw === "false" ? 'Model.boolean("trueFalse")' : "Schema.Boolean"
}

const uuidSpelling = (raw: unknown): string => {
  const isUpper = /[A-F]/.test(String(raw))
  if (String(raw).includes("-")) return isUpper ? 'Model.uuid("upper")' : "Schema.UUID"
  return isUpper ? 'Model.uuid("upperHex")' : 'Model.uuid("hex")'
}

export const spellingOf: Partial<Record<keyof typeof casts, (raw: unknown) => string>> = {
  datetime: timeSpelling,
  date: (raw) => (String(raw)[10] === " " ? 'Model.day("sql")' : "Model.Day"),
  boolean: booleanSpelling,
  uuid: uuidSpelling
}

/** The number of values in each spelling. */
export type Tally = ReadonlyMap<string, number>

export const commonest = (tally: Tally): string | undefined => [...tally].sort(([, a], [, b]) => b - a)[0]?.[0]

/** The spelling for a field that must read all these values. */
export const spellingFor = (tally: Tally): string | undefined => {
  // Only these two read numbers. A small number among milliseconds is a time near 1970.
  const numeric = [millis, seconds].find((spelling) => tally.has(spelling))
  const most = commonest(tally)
  // The programs that write microseconds leave them out when there are none.
  return numeric ?? (most === sql && tally.has(sqlMicros) ? sqlMicros : most)
}

/** Whether so many numbers look like seconds, beside others that look like milliseconds, that the unit is in doubt. */
export const hasMixedUnits = (tally: Tally): boolean =>
  tally.has(millis) && (tally.get(seconds) ?? 0) > (tally.get(millis) ?? 0)
