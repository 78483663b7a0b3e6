/** The kinds of column that an array can be made of. */
export const elementKinds = ["text", "integer", "bigInteger", "float", "boolean", "date", "datetime", "uuid"] as const

export type ElementKind = (typeof elementKinds)[number]

export type ColumnType =
  | { readonly kind: "string"; readonly length: number }
  | { readonly kind: "decimal"; readonly precision: number; readonly scale: number }
  | { readonly kind: "enum"; readonly values: ReadonlyArray<string> }
  | { readonly kind: "array"; readonly element: ElementKind }
  | { readonly kind: ElementKind | "id" | "json" | "binary" }

/** A constant, in the text that both databases read as a value of its type. Bytes are in hexadecimal. */
export type Constant = { readonly text: string } | { readonly items: ReadonlyArray<string> }

export interface ColumnSpec {
  readonly name: string
  readonly type: ColumnType
  readonly nullable: boolean
  readonly unsigned: boolean
  /** `now` is the time of the insert. */
  readonly default: Constant | "now" | undefined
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
  readonly name?: string | undefined
  /** The condition of a partial index, in SQL. */
  readonly where?: string | undefined
  readonly concurrently?: boolean | undefined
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
