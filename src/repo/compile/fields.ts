import { Schema } from "effect"
import type { Computed, Dialect } from "../dialects/dialect.js"
import { badInput, misuse } from "../errors.js"
import { isComparable, isNumeric, type Kind } from "../model/casts.js"
import { type Codec, Misfit, makeCodec } from "../model/codec.js"
import { KindId } from "../model/storage.js"
import { type Column, quote, type Table } from "../model/table.js"
import type { Aggregate, DatePart } from "../query/plan.js"

/** Something that a query can select, filter or order by. */
export interface Field extends Computed {
  readonly codec: Codec
  /** Whether it can be NULL though its codec says otherwise, as in a left join. */
  readonly outer: boolean
  /** For messages. */
  readonly table: Table
  readonly name: string
  readonly column: string
  /** For a table's column, the SQL of the same row's primary key. */
  readonly rowKey?: string
  readonly aggregated?: boolean
}

export const integerCodec: Codec = makeCodec(Schema.Int)
export const booleanCodec: Codec = makeCodec(Schema.Boolean)
const floatCodec = makeCodec(Schema.Number)
const dayCodec = makeCodec(Schema.String.annotations({ [KindId]: "date" }))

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

/** `alias` is the table's name in the statement as SQL, and is empty where columns stand alone. */
export const columnField = (table: Table, column: Column, alias: string, outer = false): Field => {
  const prefix = alias === "" ? "" : `${alias}.`
  const [sql, rowKey] = [prefix + quote(column.name), prefix + quote(table.key.name)]
  return { sql, rowKey, codec: column.codec, outer, table, name: column.field, column: column.name }
}

export const computedField = (table: Table, name: string, sql: string, codec: Codec): Field => ({
  sql,
  codec,
  outer: false,
  table,
  name,
  column: name
})

export const isNullable = (field: Field): boolean => field.outer || field.codec.nullable

export const comparable = (field: Field): Field => {
  if (isComparable(field.codec.kind)) return field
  throw badInput(`${field.name} holds ${field.codec.kind}, which cannot be compared, ordered or grouped.`)
}

export const datePartOf = (dialect: Dialect, field: Field, part: DatePart): Field => {
  if (field.codec.kind !== "datetime" && field.codec.kind !== "date") {
    throw badInput(`${field.name} is not a date or a time, so it has no ${part}.`)
  }
  return { ...field, sql: dialect.datePart(part, field.sql), codec: part === "date" ? dayCodec : integerCodec }
}

export const aggregateOf = (dialect: Dialect, aggregate: Aggregate, field: Field): Field => {
  const { table, name, column, sql, codec } = field
  const common = { table, name, column, aggregated: true }
  if (aggregate === "count") return { ...common, sql: `count(${sql})`, codec: integerCodec, outer: false }
  if (aggregate === "min" || aggregate === "max") {
    return { ...common, sql: dialect.extreme(aggregate, comparable(field).codec.kind, sql), codec, outer: true }
  }
  const amount = amountCodec(field)
  return aggregate === "sum"
    ? { ...common, ...dialect.sum(codec.kind, sql), codec: amount, outer: false }
    : { ...common, sql: dialect.avg(sql), codec: { ...floatCodec, hidden: codec.hidden }, outer: true }
}

/** Converts a value to compare `field` with. The result is undefined when no row can hold it. */
export const operandOf = ({ table, name, codec }: Field, value: unknown): unknown => {
  if (value === undefined) {
    throw misuse(`The filter on ${table.model}.${name} is undefined. Use null for IS NULL, or when() to skip a filter.`)
  }
  try {
    return codec.operand(value)
  } catch (error) {
    throw error instanceof Misfit ? badInput(`Cannot filter ${table.model} by ${name}: ${error.reason}.`) : error
  }
}
