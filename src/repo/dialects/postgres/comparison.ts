import type { Dialect as Base } from "../../../database/internal.js"
import type { ColumnType } from "../../catalog/facts.js"
import { isNumeric, type Kind } from "../../model/casts.js"
import { Mix, type Spelling } from "../../model/spellings.js"
import { byKey, byUnits, withBoundedLists, withVariants } from "../comparisons.js"
import type { Comparison, Subject } from "../dialect.js"

/** A parameter otherwise takes the column's type, and a value that is too large for it fails the statement. */
const operandTypes: Partial<Record<Kind, string>> = { integer: "bigint", bigint: "bigint", decimal: "numeric" }

export const zoned = "timestamp with time zone"

const textOf = ({ sql }: Subject): string => `(${sql}::text COLLATE "C")`

/** Converts text by the first pattern that it matches. Other text fails the statement, with a message that names the column. */
const converted = (
  subject: Subject,
  type: string,
  ...cases: ReadonlyArray<readonly [pattern: string, value: string]>
): string => {
  const branches = cases.map(([pattern, value]) => `WHEN ${textOf(subject)} ~ '^(${pattern})$' THEN ${value}`)
  return `(CASE ${branches.join(" ")} ELSE ('${subject.unreadable()}' || left(${textOf(subject)}, 0))::${type} END)`
}

const day = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
const clock = "[T ][0-9]{2}:[0-9]{2}(:[0-9]{2}([.][0-9]{1,9})?)? ?"

/** A `timestamp` in UTC, cut to the millisecond. */
const timeFromText = (subject: Subject): string => {
  const cut = `regexp_replace(${textOf(subject)}, '(?<=[.][0-9]{3})[0-9]+', '')`
  return converted(
    subject,
    "timestamp",
    [`${day}(${clock}Z?)?`, `${cut}::timestamp`],
    [`${day}${clock}[+-][0-9]{2}(:?[0-9]{2})?`, `${cut}::timestamptz AT TIME ZONE 'UTC'`]
  )
}

/** For a column that keeps more than its field reads: each value that is read stands for a range of stored ones. */
const byRanges = (sql: string, whole: Comparison, step: string, startOf: (placeholder: string) => string): Comparison =>
  withBoundedLists({
    ...whole,
    compare: (operator, operand) => {
      if (operator === "!=") return whole.compare(operator, operand)
      const start = startOf(operand())
      const end = `${start} + interval '${step}'`
      if (operator === "=") return `(${sql} >= ${start} AND ${sql} < ${end})`
      if (operator === "<" || operator === ">=") return `${sql} ${operator} ${start}`
      return `${sql} ${operator === ">" ? ">=" : "<"} ${end}`
    },
    // With both ends given, the planner expects few rows and takes the index.
    upTo: (boundary, descending) =>
      descending
        ? `${sql} BETWEEN coalesce(${boundary} - interval '${step}', '-infinity') AND 'infinity'`
        : `${sql} BETWEEN '-infinity' AND coalesce(${boundary} + interval '${step}', 'infinity')`
  })

const ofTime = (base: Base, subject: Subject, spelling: Spelling, column: ColumnType): Comparison => {
  const { sql } = subject
  const isDay = spelling.kind === "date"
  if (spelling.unit !== undefined && column.category === "number") {
    const canonical = `(timestamp 'epoch' + ${sql} / ${1000 / spelling.unit}.0 * interval '1 second')`
    return byUnits(base, sql, spelling, { canonical, type: "bigint" })
  }
  if (column.category === "text") {
    return isDay ? byKey(base, `${timeFromText(subject)}::date`) : byKey(base, timeFromText(subject))
  }
  if (column.name === "date") return byKey(base, sql, { form: "date", type: isDay ? "date" : "timestamp" })
  const type = column.name === zoned ? "timestamptz" : "timestamp"
  const inUtc = (time: string): string => (column.name === zoned ? `(${time} AT TIME ZONE 'UTC')` : time)
  if (isDay)
    return byRanges(sql, byKey(base, `${inUtc(sql)}::date`), "24 hours", (given) => inUtc(`${given}::timestamp`))
  if (!column.isFine) return byKey(base, sql, { form: type, canonical: inUtc(sql), type })
  const key = `date_trunc('milliseconds', ${sql})`
  return byRanges(
    sql,
    byKey(base, key, { canonical: inUtc(key), type }),
    "1 millisecond",
    (given) => `${given}::${type}`
  )
}

const ofUuidText = (base: Base, subject: Subject, spelling: Spelling): Comparison => {
  const { sql } = subject
  const digit = "[0-9a-fA-F]"
  const canonical = converted(subject, "uuid", [
    `${digit}{32}|${digit}{8}(-${digit}{4}){3}-${digit}{12}`,
    `${sql}::text::uuid`
  ])
  const exact = byKey(base, canonical)
  if (subject.mix() === Mix.irregular) return exact
  const direct = byKey(base, sql, { form: spelling.name, canonical, write: spelling.write })
  return withVariants(base, sql, spelling, subject.mix() === Mix.uniform ? direct : exact)
}

export const comparisonOf = (base: Base, subject: Subject): Comparison => {
  const { sql, codec } = subject
  const { kind, spelling } = codec
  const column = subject.type()
  if (column !== undefined && spelling !== undefined && (kind === "datetime" || kind === "date")) {
    return ofTime(base, subject, spelling, column)
  }
  if (column?.category === "text") {
    if (kind === "uuid" && spelling !== undefined) return ofUuidText(base, subject, spelling)
    if (kind === "boolean") return byKey(base, converted(subject, "int", ["1|t|true", "1"], ["0|f|false", "0"]))
    if (isNumeric(kind))
      return byKey(base, converted(subject, "numeric", ["-?[0-9]+([.][0-9]+)?(e[+-]?[0-9]+)?", `${sql}::numeric`]))
  }
  // A field of strings can be on a column of any type, and two types may have no operator between them.
  const canonical = kind === "text" ? `${sql}::text` : kind === "boolean" ? `${sql}::int` : sql
  return byKey(base, sql, {
    form: column?.category === "other" || column?.category === "enum" ? column.name : column?.category,
    canonical,
    type: operandTypes[kind]
  })
}
