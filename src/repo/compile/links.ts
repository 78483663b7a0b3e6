// How the keys of two tables are matched: in a join, for one owner, and for the parents of an eager load.
import { identity } from "effect"
import { misuse } from "../errors.js"
import { isNumeric } from "../model/casts.js"
import type { Codec } from "../model/codec.js"
import type { Table } from "../model/table.js"
import type { Link, Parameter, Plan } from "../query/plan.js"
import { normalised } from "./aggregates.js"
import type { Compiler } from "./compiler.js"
import { compareSql } from "./conditions.js"
import type { Field } from "./fields.js"

/** The link of a relation that is used on a query of `table`. */
export const linkFrom = (table: Table, { link, owner, locked, table: related }: Plan): Link => {
  if (locked) throw misuse(`A relation to ${related.model} can lock rows only as a query. Call of(row) and run that.`)
  if (link?.owner.model === table.model && owner === undefined) return link
  throw misuse(`This query of ${related.model} is not a relation of ${table.model}.`)
}

/** Two columns hold the same value, however each spells it. */
export const equalSql = (compiler: Compiler, a: Field, b: Field): string => {
  const [kind, otherKind] = [a.codec.kind, b.codec.kind]
  if (kind !== otherKind || kind === "json" || kind === "binary") {
    return compiler.dialect.looselyEqual(compiler.subject(a), compiler.subject(b))
  }
  const [left, right] = [compiler.comparison(a), compiler.comparison(b)]
  if (left.form !== undefined && left.form === right.form) return `${a.sql} = ${b.sql}`
  const terms = [`${left.canonical} = ${right.canonical}`, left.near?.(right.canonical), right.near?.(left.canonical)]
  return terms.filter((term) => term !== undefined).join(" AND ")
}

/** A column that refers to several tables is often text, while their keys are numbers. */
const keyConverter = (from: Codec, { kind }: Codec): ((key: unknown) => unknown) => {
  if (kind === "text" && isNumeric(from.kind))
    return (key) => (typeof key === "number" || typeof key === "bigint" ? String(key) : key)
  if (from.kind === kind || (kind !== "integer" && kind !== "bigint")) return identity
  return (key) => {
    if (!/^-?\d+$/.test(String(key))) return key === undefined ? key : null
    return kind === "integer" ? Number(key) : BigInt(String(key))
  }
}

/** The rows of one owner, whose own field for the key is `from`. */
export const ownedSql = (compiler: Compiler, linked: Field, from: Codec, key: Parameter): string =>
  compareSql(compiler, linked, "=", key, keyConverter(from, linked.codec))

/** One column of an eager load's link. */
export interface Tie {
  /** What the related rows select, to tell whose they are. */
  readonly field: Field
  readonly join: string
  readonly condition: string
  /** These give a parent's stored key, and the value of `field`, in a form that is identical when they are equal. */
  readonly ofParent: (raw: unknown) => unknown
  readonly ofRelated: (raw: unknown) => unknown
}

export const tieOf = (compiler: Compiler, parent: Field, linked: Field, column: number): Tie => {
  const keys = compiler.parentKeys(column)
  const subject = compiler.subject(linked)
  const { codec } = linked
  const ofRelated = codec.canonical
  const ofParent = parent.codec.kind === codec.kind ? parent.codec.canonical : ofRelated
  const owner = compiler.subject(parent)
  if (
    codec.kind === "text" &&
    (subject.type()?.isCollated || (subject.type()?.category === "text" && owner.type()?.isCollated))
  ) {
    // Only the database knows which texts are equal here, so it pairs each row with the keys that match.
    const alias = `keelson_keys_${column}`
    const { table, name } = linked
    const field = { sql: `${alias}.keelson_key`, codec, outer: false, table, name, column: name, stored: false }
    return { field, join: compiler.dialect.joinKeys(subject, owner, keys, alias), condition: "", ofParent, ofRelated }
  }
  const condition = compiler.comparison(linked).among(keys, false)
  return { field: normalised(compiler, linked), join: "", condition, ofParent, ofRelated }
}
