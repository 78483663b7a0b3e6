import type { Dialect as Base } from "../../../database/internal.js"
import { isNumeric } from "../../model/casts.js"
import { Mix, type Spelling } from "../../model/spellings.js"
import { byKey, byUnits, withBoundedLists, withVariants } from "../comparisons.js"
import type { Comparison, Subject } from "../dialect.js"
import { sortKey } from "./decimals.js"
import { canonicalSql } from "./functions.js"

const dayMillis = 86_400_000
const maxOffsetMillis = 16 * 3_600_000
const [firstTime, lastTime] = [Date.parse("0000-01-01"), Date.parse("9999-12-31")]

const dayOf = (canonical: unknown, shift: number): string =>
  new Date(Math.min(Math.max(Date.parse(String(canonical)) + shift, firstTime), lastTime)).toISOString().slice(0, 10)

/**
 * Every spelling of a time begins with its day, so bounds by the day let an index narrow the search. An offset can move
 * that day by `slack` milliseconds.
 */
const withDayBounds = (sql: string, exact: Comparison, slack: number): Comparison => {
  const shifted = (day: string, days: number, otherwise: string): string =>
    `coalesce(date(substr(${day}, 1, 10), '${days} days'), '${otherwise}')`
  return withBoundedLists({
    ...exact,
    compare: (operator, operand) => {
      const terms = [exact.compare(operator, operand)]
      if (["=", ">", ">="].includes(operator)) terms.push(`${sql} >= ${operand((value) => dayOf(value, -slack))}`)
      if (["=", "<", "<="].includes(operator)) terms.push(`${sql} < ${operand((value) => `${dayOf(value, slack)}~`)}`)
      return `(${terms.join(" AND ")})`
    },
    near: (other) => `${sql} >= ${shifted(other, -1, "")} AND ${sql} < ${shifted(other, 2, "~")}`,
    upTo: (boundary, descending) =>
      descending
        ? `${sql} >= ${shifted(boundary, -2, "")} AND ${sql} < '~'`
        : `${sql} > '' AND ${sql} < ${shifted(boundary, 3, "~")}`
  })
}

/**
 * Another program can change a time in an old row, where no survey looks again. So ISO text is relied on only in a
 * column that Keelson's migrations made, or where the field declares it.
 */
const reliableMix = ({ codec, mix, type }: Subject): Mix => {
  const isVouchedFor = codec.kind !== "datetime" || type()?.name === "DATETIME_TEXT" || codec.declaresSpelling
  return mix() === Mix.uniform && !isVouchedFor ? Mix.varied : mix()
}

const ofSpelled = (base: Base, subject: Subject, spelling: Spelling): Comparison => {
  const { sql } = subject
  const { kind, name, unit, write } = spelling
  const mix = reliableMix(subject)
  const canonical = canonicalSql(sql, spelling, subject.unreadable(), mix === Mix.irregular)
  const exact = byKey(base, canonical)
  if (mix === Mix.irregular) return exact
  if (unit !== undefined) return byUnits(base, sql, spelling, { canonical })
  const direct = byKey(base, sql, { form: name, canonical, write })
  if (kind === "datetime" || kind === "date") {
    if (mix === Mix.varied) return withDayBounds(sql, exact, kind === "date" ? dayMillis : maxOffsetMillis)
    // A filter costs little more for allowing what an UPDATE with CURRENT_TIMESTAMP may have written since.
    return { ...withDayBounds(sql, exact, 0), key: sql, form: name, seek: direct.compare }
  }
  if (kind === "float") return direct
  const varied = withVariants(base, sql, spelling, exact)
  return mix === Mix.varied ? varied : { ...varied, ...direct }
}

export const comparisonOf = (base: Base, subject: Subject): Comparison => {
  const { sql, codec } = subject
  if (codec.spelling !== undefined) return ofSpelled(base, subject, codec.spelling)
  if (codec.kind === "decimal") {
    const key = sortKey(sql)
    return {
      key,
      canonical: key,
      form: undefined,
      compare: (operator, operand) => `${key} ${operator} ${sortKey(operand())}`,
      among: (list, negated) =>
        `${key} ${negated ? "NOT IN" : "IN"} (SELECT ${sortKey("value")} FROM json_each(${list(base.list)}))`
    }
  }
  const direct = byKey(base, sql, { form: "plain" })
  if (!isNumeric(codec.kind) || subject.type()?.category !== "text") return direct
  // In a column of text, 10 would sort before 9.
  return byKey(base, `CAST(${sql} AS NUMERIC)`)
}
