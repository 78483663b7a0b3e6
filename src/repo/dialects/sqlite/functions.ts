// What SQL cannot do in SQLite. These run the code that reads rows, so the two cannot disagree.
import { BigDecimal } from "effect"
import { decimalText, parseDecimal } from "../../../base/decimals.js"
import type { Engine } from "../../../database/internal.js"
import type { Kind } from "../../model/casts.js"
import { canonicalOf, canonicalSpellings, Mix, mixOf, type Spelling, spellingsByName } from "../../model/spellings.js"

/** Gives every case of a letter the same form. A character stays one character, as `_` in a pattern needs. */
export const foldCase = (text: string): string =>
  text.replace(/[A-Z\P{ASCII}]/gu, (letter) => {
    const upper = letter.toUpperCase()
    const [folded = letter] = (upper.length === letter.length ? upper : letter).toLowerCase()
    return folded
  })

const fail = (message: string): never => {
  throw new Error(message)
}

const named = (name: string): Spelling => spellingsByName.get(name) ?? fail(`Unknown spelling "${name}".`)

const add = (stored: string, step: string, kind: Kind, overflow: string): string | bigint => {
  const [a, b] = [parseDecimal(stored), parseDecimal(step)]
  const sum = (a && b && decimalText(BigDecimal.sum(a, b))) ?? fail(overflow)
  if (kind === "decimal") return sum
  return !sum.includes(".") && BigInt.asIntN(64, BigInt(sum)) === BigInt(sum) ? BigInt(sum) : fail(overflow)
}

export const defineFunctions = (engine: Engine): void => {
  engine.defineFunction("keelson_canonical", (raw: unknown, name: string, unreadable: string) => {
    const value = raw === null ? null : canonicalOf(named(name), raw)
    return value === null || typeof value === "string" || typeof value === "number" ? value : fail(unreadable)
  })
  engine.defineFunction("keelson_mix", (raw: unknown, name: string) => {
    if (raw === null) return Mix.uniform
    return canonicalOf(named(name), raw) === undefined ? Mix.irregular : mixOf(named(name), raw)
  })
  engine.defineFunction("keelson_fold", (text: unknown) => (text === null ? null : foldCase(String(text))))
  engine.defineFunction("keelson_add", (stored: string | null, step: string, kind: Kind, overflow: string) =>
    stored === null ? null : add(stored, step, kind, overflow)
  )
}

const canonicalTests: Partial<Record<Kind, (sql: string) => string>> = {
  datetime: (sql) => `${sql} GLOB '????-??-??T??:??:??.??[0-9]Z'`,
  date: (sql) => `${sql} GLOB '[0-9]???-??-??'`,
  boolean: (sql) => `typeof(${sql}) = 'integer' AND ${sql} IN (0, 1)`,
  uuid: (sql) => `length(${sql}) = 36 AND ${sql} NOT GLOB '*[^0-9a-f-]*'`
}

/** Calling a function costs several times what these tests do, so a value that is canonical already is spared it. */
export const canonicalSql = (sql: string, { kind, name }: Spelling, unreadable: string, checksAll: boolean): string => {
  const call = `keelson_canonical(${sql}, '${name}', '${unreadable}')`
  const test = checksAll ? undefined : canonicalTests[kind]
  return test === undefined ? call : `iif(${test(sql)}, ${sql}, ${call})`
}

export const mixSql = (sql: string, spelling: Spelling): string => {
  const isCanonical = spelling === canonicalSpellings[spelling.kind] ? canonicalTests[spelling.kind]?.(sql) : undefined
  const isNumbered = spelling.unit !== undefined || spelling.kind === "float"
  const isUniform = isCanonical ?? (isNumbered ? `typeof(${sql}) = 'integer'` : "0")
  return `iif(${sql} IS NULL OR ${isUniform}, ${Mix.uniform}, keelson_mix(${sql}, '${spelling.name}'))`
}
