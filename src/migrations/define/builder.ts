import { refuse } from "../../base/checks.js"
import { changes, type Definition, define, type ElementKind, elementKinds } from "./changes.js"
import { type Column, column, columnSpec, type Defaults, type ForeignKeyOptions, foreignKey } from "./column.js"
import { checkColumns, checkIdentifier } from "./names.js"

export interface IndexOptions {
  /** Default `{table}_{columns}_index` or `{table}_{columns}_unique`. */
  readonly name?: string | undefined
  /** Covers only the rows that meet this condition, such as `deleted_at IS NULL`. It is SQL, and runs as written. */
  readonly where?: string | undefined
  /** Lets writes go on while PostgreSQL builds the index. It needs a migration with `transaction: false`. */
  readonly concurrently?: boolean | undefined
}

/** What a table can be given. Names are written as they are stored. */
export interface Builder {
  /** A 64-bit primary key that the database generates and never reuses. Default name `id`. */
  readonly id: (name?: string) => Definition
  /** Text of at most `length` characters. Default 255. */
  readonly string: (name: string, length?: number) => Column<"string">
  readonly text: (name: string) => Column<"text">
  /** 32 bits. */
  readonly integer: (name: string) => Column<"integer">
  /** 64 bits, and so the type for a column that refers to an `id`. */
  readonly bigInteger: (name: string) => Column<"bigInteger">
  /** An exact number of `precision` digits (default 8), `scale` of them (default 2) after the point. */
  readonly decimal: (name: string, precision?: number, scale?: number) => Column<"decimal">
  readonly float: (name: string) => Column<"float">
  readonly boolean: (name: string) => Column<"boolean">
  readonly date: (name: string) => Column<"date">
  /** An instant, to the millisecond. */
  readonly datetime: (name: string) => Column<"datetime">
  readonly json: (name: string) => Column<"json">
  readonly uuid: (name: string) => Column<"uuid">
  readonly binary: (name: string) => Column<"binary">
  /** Text that must be one of `values`. To change the list, state it again with `change()`. */
  readonly enum: <const Value extends string>(name: string, values: ReadonlyArray<Value>) => Column<"enum", Value>
  /** An array on PostgreSQL, and a JSON array on SQLite. */
  readonly array: <K extends ElementKind>(name: string, element: K) => Column<"array", ReadonlyArray<Defaults[K]>>
  /** `created_at` and `updated_at`, which default to the time of the insert. */
  readonly timestamps: () => Definition
  /** A nullable `deleted_at`. */
  readonly softDeletes: () => Definition
  readonly primary: (columns: ReadonlyArray<string>) => Definition
  readonly unique: (columns: ReadonlyArray<string>, options?: IndexOptions) => Definition
  readonly index: (columns: ReadonlyArray<string>, options?: IndexOptions) => Definition
  readonly foreign: (columns: ReadonlyArray<string>, table: string, options?: ForeignKeyOptions) => Definition
}

/** What an existing table can be given, and what can be renamed in it or taken from it. */
export interface AlterBuilder extends Builder {
  readonly renameColumn: (from: string, to: string) => Definition
  /** Also drops the table's indexes, keys and checks that use the column. */
  readonly dropColumn: (name: string) => Definition
  readonly dropTimestamps: () => Definition
  readonly dropSoftDeletes: () => Definition
  readonly renameIndex: (from: string, to: string) => Definition
  /** Takes the index's columns, or its name. */
  readonly dropIndex: (index: ReadonlyArray<string> | string) => Definition
  /** Takes the unique index's columns, or its name. */
  readonly dropUnique: (index: ReadonlyArray<string> | string) => Definition
  readonly dropPrimary: () => Definition
  /** Drops the foreign key on these columns, and keeps the columns. */
  readonly dropForeign: (columns: ReadonlyArray<string>) => Definition
}

const checkSize = (name: string, what: string, value: number, min: number, max: number): number => {
  if (!Number.isInteger(value) || value < min || value > max) {
    throw new Error(`The column ${name} cannot have the ${what} ${value}. Use a whole number from ${min} to ${max}.`)
  }
  return value
}

const isText = (value: unknown): value is string => typeof value === "string" && !value.includes("\0")

const checkEnumValues = (name: string, values: ReadonlyArray<string>): ReadonlyArray<string> =>
  Array.isArray(values) && values.length > 0 && values.every(isText) && new Set(values).size === values.length
    ? [...values]
    : refuse(`The values of the enum ${name}`, values, "an array of one or more different strings")

const checkElement = (name: string, element: ElementKind): ElementKind =>
  elementKinds.includes(element) ? element : refuse(`The elements of ${name}`, element, elementKinds.join(", "))

const checkCondition = (where: string): string =>
  isText(where) && where.trim() !== "" ? where : refuse("An index's where", where, 'SQL, such as "deleted_at IS NULL"')

const datetime: Builder["datetime"] = (name) => column(name, { kind: "datetime" })
const timestamps = ["created_at", "updated_at"]

const addIndex =
  (unique: boolean): Builder["index"] =>
  (columns, { name, where, concurrently } = {}) =>
    define({
      _tag: "AddIndex",
      index: {
        columns: checkColumns(columns),
        unique,
        name: name === undefined ? name : checkIdentifier(name),
        where: where === undefined ? where : checkCondition(where),
        concurrently
      }
    })

const dropIndex =
  (unique: boolean): AlterBuilder["dropIndex"] =>
  (index) =>
    define({ _tag: "DropIndex", target: typeof index === "string" ? index : checkColumns(index), unique })

const dropColumns = (...names: ReadonlyArray<string>): Definition =>
  define(...names.map((name) => ({ _tag: "DropColumn" as const, name: checkIdentifier(name) })))

export const builder: AlterBuilder = {
  id: (name = "id") => define({ _tag: "AddColumn", column: columnSpec(name, { kind: "id" }) }),
  string: (name, length = 255) =>
    column(name, { kind: "string", length: checkSize(name, "length", length, 1, 10_485_760) }),
  text: (name) => column(name, { kind: "text" }),
  integer: (name) => column(name, { kind: "integer" }),
  bigInteger: (name) => column(name, { kind: "bigInteger" }),
  decimal: (name, precision = 8, scale = 2) =>
    column(name, {
      kind: "decimal",
      precision: checkSize(name, "precision", precision, 1, 1000),
      scale: checkSize(name, "scale", scale, 0, precision)
    }),
  float: (name) => column(name, { kind: "float" }),
  boolean: (name) => column(name, { kind: "boolean" }),
  date: (name) => column(name, { kind: "date" }),
  datetime,
  json: (name) => column(name, { kind: "json" }),
  uuid: (name) => column(name, { kind: "uuid" }),
  binary: (name) => column(name, { kind: "binary" }),
  enum: (name, values) => column(name, { kind: "enum", values: checkEnumValues(name, values) }),
  array: (name, element) => column(name, { kind: "array", element: checkElement(name, element) }),
  timestamps: () => define(...timestamps.flatMap((name) => datetime(name).defaultNow()[changes])),
  softDeletes: () => datetime("deleted_at").nullable(),
  primary: (columns) => define({ _tag: "AddPrimary", columns: checkColumns(columns) }),
  unique: addIndex(true),
  index: addIndex(false),
  foreign: (columns, table, options) => define({ _tag: "AddForeign", key: foreignKey(columns, table, options) }),
  renameColumn: (from, to) => define({ _tag: "RenameColumn", from: checkIdentifier(from), to: checkIdentifier(to) }),
  dropColumn: (name) => dropColumns(name),
  dropTimestamps: () => dropColumns(...timestamps),
  dropSoftDeletes: () => dropColumns("deleted_at"),
  renameIndex: (from, to) => define({ _tag: "RenameIndex", from, to: checkIdentifier(to) }),
  dropIndex: dropIndex(false),
  dropUnique: dropIndex(true),
  dropPrimary: () => define({ _tag: "DropPrimary" }),
  dropForeign: (columns) => define({ _tag: "DropForeign", columns: checkColumns(columns) })
}
