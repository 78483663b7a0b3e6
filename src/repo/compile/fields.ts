import { Schema } from "effect"
import type { Computed } from "../dialects/dialect.js"
import { badInput, type InvalidQuery, misuse } from "../errors.js"
import { isComparable } from "../model/casts.js"
import { type Codec, Misfit, makeCodec } from "../model/codec.js"
import { type Column, quote, type Table } from "../model/table.js"

/** Something that a query can select, filter or order by. */
export interface Field extends Computed {
  readonly codec: Codec
  /** Whether it can be NULL though its codec says otherwise, as in a left join. */
  readonly outer: boolean
  readonly table: Table
  readonly name: string
  readonly column: string
  /** Whether it gives the values of `column` as they are stored, and is not computed. */
  readonly stored: boolean
  /** For a table's column, the SQL of the same row's primary key. */
  readonly rowKeys?: ReadonlyArray<string>
  readonly aggregated?: boolean
}

export interface Grouping {
  /** The fields that tell the groups apart. */
  readonly fields: ReadonlyArray<Field>
  readonly sql: string
  /** Gives a field as a group has it, and refuses one that has no single value there. SQLite would pick any one. */
  readonly check: (field: Field) => Field
}

export const integerCodec: Codec = makeCodec(Schema.Int)
export const booleanCodec: Codec = makeCodec(Schema.Boolean)

/** `alias` is the table's name in the statement as SQL, and is empty where columns stand alone. */
export const columnField = (table: Table, column: Column, alias: string, outer = false): Field => {
  const sqlOf = ({ name }: Column): string => (alias === "" ? quote(name) : `${alias}.${quote(name)}`)
  const { codec, field, name } = column
  return {
    sql: sqlOf(column),
    rowKeys: table.keys.map(sqlOf),
    codec,
    outer,
    table,
    name: field,
    column: name,
    stored: true
  }
}

export const computedField = (table: Table, name: string, sql: string, codec: Codec): Field => ({
  sql,
  codec,
  outer: false,
  table,
  name,
  column: name,
  stored: false
})

export const isNullable = (field: Field): boolean => field.outer || field.codec.nullable

export const comparable = (field: Field): Field => {
  if (isComparable(field.codec.kind)) return field
  throw badInput(`${field.name} holds ${field.codec.kind}, which cannot be compared, ordered or grouped.`)
}

export const cannotFilter = ({ table, name }: Field, reason: string): InvalidQuery =>
  badInput(`Cannot filter ${table.model} by ${name}: ${reason}.`)

/** Makes the error for a value that only the database knows to be impossible, such as a label that an enum lacks. */
export const refusalFor = (field: Field) => (): InvalidQuery => cannotFilter(field, "its column cannot hold that value")

/** Converts a value to compare `field` with. The result is undefined when no row can hold it. */
export const operandOf = (field: Field, value: unknown, operator = "="): unknown => {
  if (value === undefined) {
    throw misuse(
      `The filter on ${field.table.model}.${field.name} is undefined. Use null for IS NULL, or when() to skip a filter.`
    )
  }
  try {
    return field.codec.operand(value, operator)
  } catch (error) {
    throw error instanceof Misfit ? cannotFilter(field, error.reason) : error
  }
}
