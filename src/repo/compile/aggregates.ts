import { Schema } from "effect"
import { badInput } from "../errors.js"
import { isNumeric, type Kind } from "../model/casts.js"
import { type Codec, makeCodec } from "../model/codec.js"
import type { Aggregate } from "../query/plan.js"
import type { Compiler } from "./compiler.js"
import { comparable, type Field, integerCodec } from "./fields.js"

const floatCodec = makeCodec(Schema.Number)

/** A sum need not pass the refinements of its terms. */
const amountCodecs: Partial<Record<Kind, Codec>> = {
  integer: integerCodec,
  bigint: makeCodec(Schema.BigIntFromSelf),
  decimal: makeCodec(Schema.BigDecimalFromSelf)
}

export const amountCodec = ({ name, codec }: Pick<Field, "name" | "codec">): Codec => {
  if (!isNumeric(codec.kind)) throw badInput(`${name} is not a number, so it cannot be added up or incremented.`)
  return { ...(amountCodecs[codec.kind] ?? floatCodec), hidden: codec.hidden }
}

/** SQL that reads as the field does, and is the same for equal values. A decimal's key cannot be read. */
export const valueSql = (compiler: Compiler, field: Field): string =>
  field.codec.kind === "decimal" ? field.sql : compiler.comparison(field).key

/** The field as a group has it. */
export const normalised = (compiler: Compiler, field: Field): Field => {
  const sql = valueSql(compiler, field)
  return sql === field.sql ? field : { ...field, sql, stored: false }
}

export const aggregateOf = (compiler: Compiler, aggregate: Aggregate, field: Field): Field => {
  const { dialect } = compiler
  const { table, name, column, sql, codec } = field
  const common = { table, name, column, aggregated: true, stored: false }
  if (aggregate === "count" || aggregate === "countDistinct") {
    const counted = aggregate === "count" ? sql : `DISTINCT ${compiler.comparison(comparable(field)).key}`
    return { ...common, sql: `count(${counted})`, codec: integerCodec, outer: false }
  }
  if (aggregate === "min" || aggregate === "max") {
    // What is computed is compared with canonical values, so a time cannot stay a number.
    const term =
      codec.spelling?.unit === undefined ? valueSql(compiler, comparable(field)) : compiler.comparison(field).canonical
    return { ...common, sql: dialect.extreme(aggregate, codec.kind, term), codec, outer: true }
  }
  const amount = amountCodec(field)
  const term = valueSql(compiler, field)
  return aggregate === "sum"
    ? { ...common, ...dialect.sum(codec.kind, term), codec: amount, outer: false }
    : { ...common, sql: dialect.avg(term), codec: { ...floatCodec, hidden: codec.hidden }, outer: true }
}
