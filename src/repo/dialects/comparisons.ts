// The comparisons that both databases have.
import { identity } from "effect"
import type { Dialect as Base } from "../../database/internal.js"
import { type Spelling, variantsOf } from "../model/spellings.js"
import { betweenWholes } from "../model/times.js"
import type { Comparison } from "./dialect.js"

interface Options {
  readonly form?: string | undefined
  readonly canonical?: string
  /** Turns a canonical value into what the key holds. */
  readonly write?: (value: unknown) => unknown
  /** The type that PostgreSQL is to give the parameters. */
  readonly type?: string | undefined
}

/** Compares an expression with the database's own operators. */
export const byKey = (
  base: Base,
  key: string,
  { form, canonical = key, write = identity, type }: Options = {}
): Comparison => ({
  key,
  canonical,
  form,
  compare: (operator, operand) => `${key} ${operator} ${operand(write)}${type === undefined ? "" : `::${type}`}`,
  among: (list, negated) => {
    const placeholder = list((values) => base.list(values.map(write)))
    return `${key} ${base.inList(type === undefined ? placeholder : `${placeholder}::${type}[]`, negated)}`
  }
})

/** For a column of whole seconds or milliseconds. */
export const byUnits = (base: Base, sql: string, { name, unit = 1 }: Spelling, options: Options): Comparison => {
  const unitsFor = (operator: string) => (iso: unknown) => {
    const units = Date.parse(String(iso)) / unit
    return Number.isInteger(units) ? units : betweenWholes(Math.floor(units), operator)
  }
  const by = (operator: string): Comparison => byKey(base, sql, { ...options, form: name, write: unitsFor(operator) })
  // In a list, a time between two units must become a number that no row has. Null would spoil NOT IN.
  return { ...by("!="), compare: (operator, operand) => by(operator).compare(operator, operand) }
}

/** Finds a UUID or a boolean by looking for each of its spellings in the column. */
export const withVariants = (base: Base, sql: string, { kind }: Spelling, otherwise: Comparison): Comparison => {
  const variants = variantsOf(kind)
  const near = (canonical: string): string => {
    const dashed = `CAST(${canonical} AS text)`
    const bare = `replace(${dashed}, '-', '')`
    return `${sql} IN (${dashed}, upper(${dashed}), ${bare}, upper(${bare}))`
  }
  return {
    ...otherwise,
    ...(kind === "uuid" && { near }),
    compare: (operator, operand) =>
      operator === "="
        ? `${sql} IN (${variants.map(({ write }) => operand(write)).join(", ")})`
        : otherwise.compare(operator, operand),
    among: (list, negated) =>
      `${sql} ${base.inList(
        list((values) => base.list(values.flatMap((value) => variants.map(({ write }) => write(value))))),
        negated
      )}`
  }
}

/** Adds the least and the greatest of a list as bounds, for a comparison whose `among` no index can serve. */
export const withBoundedLists = (comparison: Comparison): Comparison => ({
  ...comparison,
  among: (list, negated) => {
    const among = comparison.among(list, negated)
    if (negated) return among
    const bound = (operator: string, wins: (a: string, b: string) => boolean): string =>
      comparison.compare(operator, (convert = identity) =>
        list((values) =>
          values.length === 0 ? null : convert(values.map(String).reduce((a, b) => (wins(a, b) ? a : b)))
        )
      )
    return `(${among} AND ${bound(">=", (a, b) => a < b)} AND ${bound("<=", (a, b) => a > b)})`
  }
})
