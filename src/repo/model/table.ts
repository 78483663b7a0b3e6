import { type Channel, channel } from "node:diagnostics_channel"
import { createRequire } from "node:module"
import { Schema, SchemaAST } from "effect"
import { findUnknownOption } from "../../base/checks.js"
import { badInput, quoted } from "../errors.js"
import { isComparable } from "./casts.js"
import { type Codec, makeCodec } from "./codec.js"

export interface Column {
  readonly field: string
  /** The name in the database. */
  readonly name: string
  readonly schema: Schema.Schema.AnyNoContext
  readonly codec: Codec
}

export interface TableOptions {
  readonly table?: string | undefined
  readonly primaryKey?: string | ReadonlyArray<string> | undefined
  readonly columns?: Readonly<Record<string, string | undefined>> | undefined
  readonly hidden?: ReadonlyArray<string> | undefined
  readonly defaults?: Readonly<Record<string, unknown>> | undefined
  readonly generated?: ReadonlyArray<string> | undefined
  readonly timestamps?: boolean | undefined
  readonly softDeletes?: boolean | undefined
}

/** `HTMLPage` gives `html_page`, and `userID` gives `user_id`. */
export const snakeCase = (name: string): string =>
  name.replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, "_").toLowerCase()

// The package has no types.
const pluralize: ((word: string) => string) & { readonly singular: (word: string) => string } = createRequire(
  import.meta.url
)("pluralize")

export const singular = (word: string): string => pluralize.singular(word)

export const tableName = (model: string): string => snakeCase(model).replace(/[^_]+$/, (word) => pluralize(word))

export const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`

/** A table's name without its PostgreSQL schema. */
export const bareName = (table: string): string => table.slice(table.lastIndexOf(".") + 1)

const checkedSchema = (model: string, field: string, schema: unknown): Schema.Schema.AnyNoContext => {
  if (Schema.isSchema(schema)) {
    const ast = SchemaAST.encodedAST(schema.ast)
    if (ast._tag !== "Union" || !ast.types.some(SchemaAST.isUndefinedKeyword)) return Schema.make(schema.ast)
  }
  throw new Error(
    `${model}.${field} must be a Schema that is never undefined. ` +
      'Use Schema.NullOr for a nullable column, and the option "defaults" for a default.'
  )
}

const checkKey = (model: string, { field, codec }: Column, alone: boolean): void => {
  if (alone && (codec.nullable || !["integer", "float", "bigint", "text", "uuid"].includes(codec.kind))) {
    throw new Error(`${model}.${field} is the primary key, so it must be an integer or text, and not nullable.`)
  }
  if (codec.nullable || !isComparable(codec.kind)) {
    throw new Error(`${model}.${field} is part of the primary key, so it cannot be nullable, JSON or binary.`)
  }
}

/** Announces each table as it is defined, for a tool that checks them all against the database. */
export const definedTables: Channel = channel("keelson:table")

/** What a model knows about its table, without the types. */
export class Table {
  readonly name: string
  /** The name as SQL. */
  readonly sql: string
  readonly columns: ReadonlyMap<string, Column>
  /** The primary key, which can have any number of columns. */
  readonly keys: ReadonlyArray<Column>
  readonly createdAt: Column | undefined
  readonly updatedAt: Column | undefined
  readonly deletedAt: Column | undefined
  readonly defaults: ReadonlyArray<readonly [Column, unknown]>
  readonly generated: ReadonlySet<Column>

  constructor(
    readonly model: string,
    fields: Readonly<Record<string, unknown>>,
    options: TableOptions
  ) {
    const { primaryKey = "id", timestamps = true, softDeletes = false, hidden = [] } = options
    if (typeof primaryKey !== "string" && !Array.isArray(primaryKey)) {
      throw new Error(
        `The option "primaryKey" of the model ${model} must be a field, a list of fields, or [] for none.`
      )
    }
    const keyFields: ReadonlyArray<string> = typeof primaryKey === "string" ? [primaryKey] : primaryKey
    const assigned = keyFields.filter(
      (field) => !Object.hasOwn(fields, field) && (field === primaryKey || field === "id")
    )
    const schemas = new Map<string, unknown>(assigned.map((field) => [field, Schema.Int]))
    const automatic = {
      ...(timestamps && { createdAt: Schema.Date, updatedAt: Schema.Date }),
      ...(softDeletes && { deletedAt: Schema.NullOr(Schema.Date) })
    }
    for (const [field, schema] of Object.entries({ ...fields, ...automatic, ...fields })) schemas.set(field, schema)

    const columns = new Map<string, Column>()
    for (const [field, given] of schemas) {
      const schema = checkedSchema(model, field, given)
      const name = options.columns?.[field] ?? snakeCase(field)
      const twin = [...columns.values()].find((column) => column.name === name)
      if (twin !== undefined) throw new Error(`${model}.${twin.field} and ${field} share the column "${name}".`)
      columns.set(field, { field, name, schema, codec: makeCodec(schema, hidden.includes(field)) })
    }
    this.columns = columns
    this.name = options.table ?? tableName(model)
    this.sql = this.name.split(".").map(quote).join(".")
    this.keys = [...new Set(keyFields)].map((field) => this.declared("primaryKey", field))
    this.createdAt = timestamps ? columns.get("createdAt") : undefined
    this.updatedAt = timestamps ? columns.get("updatedAt") : undefined
    this.deletedAt = softDeletes ? columns.get("deletedAt") : undefined
    this.defaults = Object.entries(options.defaults ?? {}).map(([field, to]) => [this.declared("defaults", field), to])
    this.generated = new Set(
      [...assigned, ...(options.generated ?? [])].map((field) => this.declared("generated", field))
    )
    for (const field of hidden) this.declared("hidden", field)
    for (const field of Object.keys(options.columns ?? {})) this.declared("columns", field)
    for (const key of this.keys) checkKey(model, key, typeof primaryKey === "string")
    definedTables.publish(this)
  }

  /** The column that an option of a definition names. */
  declared(option: string, field: string): Column {
    const column = this.columns.get(field)
    if (column !== undefined) return column
    const known = [...this.columns.keys()].join(", ")
    throw new Error(`${this.model} has no field "${field}", which the option "${option}" needs. Its fields: ${known}.`)
  }

  /** The column that a query names. */
  column(field: string): Column {
    return this.columns.get(field) ?? this.unknown(field)
  }

  unknown(field: unknown): never {
    const visible = [...this.columns.values()].flatMap((column) => (column.codec.hidden ? [] : column.field))
    throw badInput(`Unknown column ${quoted(field)} of ${this.model}. Use ${visible.join(", ")}.`)
  }
}

/** A mistyped option, such as `hiden`, must not pass for an absent one. */
export const checkOptions = (owner: string, options: object, known: ReadonlyArray<string>): void => {
  const unknown = findUnknownOption(options, known)
  if (unknown !== undefined) throw new Error(`Unknown option "${unknown.name}" of ${owner}. ${unknown.advice}`)
}
