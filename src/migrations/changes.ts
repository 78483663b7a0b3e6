export type ColumnType =
  | { readonly kind: "string"; readonly length: number }
  | { readonly kind: "decimal"; readonly precision: number; readonly scale: number }
  | {
      readonly kind:
        | "id"
        | "text"
        | "integer"
        | "bigInteger"
        | "float"
        | "boolean"
        | "date"
        | "datetime"
        | "json"
        | "uuid"
    }

export type Kind = ColumnType["kind"]

export interface ColumnSpec {
  readonly name: string
  readonly type: ColumnType
  readonly nullable: boolean
  readonly unsigned: boolean
  /** A constant, in the text that both databases read as a value of the column's type, or the time of the insert. */
  readonly default: { readonly text: string } | "now" | undefined
}

export type Action = "cascade" | "restrict" | "set null" | "no action"

export interface ForeignKey {
  readonly columns: ReadonlyArray<string>
  readonly parent: string
  readonly parentColumns: ReadonlyArray<string>
  readonly onDelete: Action
  readonly onUpdate: Action
}

export interface Index {
  readonly columns: ReadonlyArray<string>
  readonly unique: boolean
  readonly name: string | undefined
}

/** One step of making or altering a table, as plain data. */
export type Change =
  | { readonly _tag: "AddColumn"; readonly column: ColumnSpec }
  | { readonly _tag: "ChangeColumn"; readonly column: ColumnSpec }
  | { readonly _tag: "RenameColumn"; readonly from: string; readonly to: string }
  | { readonly _tag: "DropColumn"; readonly name: string }
  | { readonly _tag: "AddIndex"; readonly index: Index }
  | { readonly _tag: "RenameIndex"; readonly from: string; readonly to: string }
  | { readonly _tag: "DropIndex"; readonly target: string | ReadonlyArray<string>; readonly unique: boolean }
  | { readonly _tag: "AddPrimary"; readonly columns: ReadonlyArray<string> }
  | { readonly _tag: "DropPrimary" }
  | { readonly _tag: "AddForeign"; readonly key: ForeignKey }
  | { readonly _tag: "DropForeign"; readonly columns: ReadonlyArray<string> }

export const changes: unique symbol = Symbol.for("keelson/Table/changes")

/** A column, index, key or alteration. It does nothing until it is returned to `Table.create` or `Table.alter`. */
export interface Definition {
  readonly [changes]: ReadonlyArray<Change>
}

export const define = (...list: ReadonlyArray<Change>): Definition => ({ [changes]: list })

/** PostgreSQL silently cuts a longer name short. */
export const maxNameBytes = 63

export const checkName = (name: string): string => {
  if (typeof name !== "string" || name === "" || name.includes("\0") || Buffer.byteLength(name) > maxNameBytes) {
    throw new Error(
      `Cannot use ${JSON.stringify(name)} as a name in the database. Use 1 to ${maxNameBytes} bytes of text.`
    )
  }
  return name
}

export const checkColumns = (columns: ReadonlyArray<string>): ReadonlyArray<string> => {
  if (!Array.isArray(columns) || columns.length === 0 || new Set(columns).size < columns.length) {
    throw new Error(`Cannot use ${JSON.stringify(columns)} as columns. Give an array of one or more different names.`)
  }
  return columns.map(checkName)
}
