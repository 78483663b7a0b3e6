// SQLite has no decimal type, and its arithmetic on decimal text goes through floats. These keep every digit.
import { BigDecimal } from "effect"
import { decimalText, parseDecimal } from "../../../base/decimals.js"
import type { Computed } from "../dialect.js"

/** Plain digits, also for a decimal that an existing database holds as a float. */
const digits = (sql: string): string =>
  `iif(typeof(${sql}) = 'real', printf('%.*f', max(0, 15 - length(CAST(abs(${sql}) AS INTEGER))), ${sql}), ${sql})`

const reversed = (sql: string): string =>
  [..."jihgfedcba"].reduce((inner, letter, digit) => `replace(${inner}, '${digit}', '${letter}')`, sql)

/**
 * Text that sorts as the number does: the place of the point, then the digits without trailing zeros. For a negative
 * number both run backwards.
 */
export const sortKey = (sql: string): string => {
  const point = `instr(${digits(sql)} || '.', '.')`
  const significant = `rtrim(replace(${digits(sql)}, '.', ''), '0')`
  return `iif(${sql} LIKE '-%', (5000 - ${point}) || ${reversed(significant)} || '~', (5000 + ${point}) || ${significant})`
}

export const extreme = (aggregate: "min" | "max", sql: string): string => {
  const keyed = `${aggregate}(${sortKey(sql)} || ' ' || ${digits(sql)})`
  return `substr(${keyed}, instr(${keyed}, ' ') + 1)`
}

const addUp = (list: unknown): unknown => {
  let sum = BigDecimal.fromBigInt(0n)
  for (const [text] of String(list ?? "").matchAll(/[^,]+/g)) {
    const term = parseDecimal(text)
    if (term === undefined) return text
    sum = BigDecimal.sum(sum, term)
  }
  return decimalText(sum)
}

/** The terms are added up here. Only ordering and filtering by a sum use SQLite's, which has 15 digits. */
export const sum = (sql: string): Computed => ({
  sql: `total(${sql})`,
  selected: `group_concat(${digits(sql)})`,
  finish: addUp
})

/** A column's value as text that `parseDecimal` reads. A function would be given a large integer rounded. */
export const exactText = (sql: string): string => `CAST(${digits(sql)} AS TEXT)`
