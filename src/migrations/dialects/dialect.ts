import type { Effect } from "effect"
import type { DatabaseError } from "../../database/internal.js"
import type { ColumnSpec, ForeignKey, Index } from "../define/changes.js"

export type Step<A = unknown> = Effect.Effect<A, DatabaseError>

export interface StoredTable {
  readonly name: string
  /** A `virtual` table is kept by an extension, such as SQLite's full-text search. */
  readonly kind: "table" | "view" | "virtual"
}

export interface StoredColumn {
  readonly name: string
  /** The type in the database's own words. PostgreSQL's is without its size. */
  readonly type: string
  /** The type with its size, such as `character varying(40)`. */
  readonly sizedType: string
  /** If the type is a PostgreSQL domain, the sized type that it stands on. */
  readonly baseType: string | null
  readonly nullable: boolean
  readonly hasDefault: boolean
  /** How the database makes its values, if it does. */
  readonly generated: "counter" | "expression" | null
}

export interface StoredIndex {
  readonly name: string
  /** An expression has no name. */
  readonly columns: ReadonlyArray<string | null>
  readonly role: "index" | "unique" | "primary"
  /** Whether a constraint of the table owns the index. */
  readonly constraint: boolean
  readonly partial: boolean
  /** False for what a concurrent build leaves when it is cut short. */
  readonly valid: boolean
}

export interface StoredForeignKey {
  readonly name: string
  readonly columns: ReadonlyArray<string>
  readonly parent: string
  /** Empty when the key refers to the parent's primary key without naming it. */
  readonly parentColumns: ReadonlyArray<string>
}

/** Something that can be dropped by itself: a table, a view, a type, a function and so on. Both fields are SQL. */
export interface SchemaObject {
  readonly type: string
  readonly name: string
}

/** Reads the structure of one database. */
export interface Catalog {
  /** The tables and views, by name, without those of the database itself. */
  readonly tables: Step<ReadonlyArray<StoredTable>>
  readonly hasTable: (table: string) => Step<boolean>
  /** Whether a table, an index or a view has the name. */
  readonly isNameTaken: (name: string) => Step<boolean>
  readonly columns: (table: string) => Step<ReadonlyArray<StoredColumn>>
  readonly indexes: (table: string) => Step<ReadonlyArray<StoredIndex>>
  readonly foreignKeys: (table: string) => Step<ReadonlyArray<StoredForeignKey>>
  readonly primaryKey: (table: string) => Step<ReadonlyArray<string>>
  /** By column, the texts that an enum type or a check allows. */
  readonly allowedValues: (table: string) => Step<ReadonlyMap<string, ReadonlyArray<string>>>
  /** On PostgreSQL, those of the current schema. */
  readonly objects: Step<ReadonlyArray<SchemaObject>>
}

export interface NewTable {
  readonly columns: ReadonlyArray<ColumnSpec>
  readonly primary: ReadonlyArray<string> | undefined
  readonly foreignKeys: ReadonlyArray<ForeignKey>
}

/** Reads and changes the structure of one database. */
export interface SchemaDialect extends Catalog {
  /** A transaction in which structure can be changed. */
  readonly transaction: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E | DatabaseError, R>
  /** `addIndexes` runs before the foreign keys are checked, since a table may refer to its own unique index. */
  readonly createTable: (table: string, parts: NewTable, addIndexes: Step) => Step
  readonly dropTable: (table: string) => Step
  /** Drops them whatever refers to them. */
  readonly dropObjects: (objects: ReadonlyArray<SchemaObject>) => Step
  readonly addColumn: (table: string, column: ColumnSpec) => Step
  /** The condition that a number in a column has more than `scale` digits after the point. */
  readonly hasFinerScale: (column: string, scale: number) => string
  /** The condition that a time in a column is not a whole number of milliseconds. */
  readonly hasFinerTime: (column: string) => string
  /** Whether values of a stored type stay as they are in the new column. */
  readonly isSameType: (from: StoredColumn, to: ColumnSpec) => boolean
  readonly changeColumn: (table: string, from: StoredColumn, to: ColumnSpec) => Step
  readonly dropColumn: (table: string, name: string) => Step
  /** Outside a transaction: builds an index, and lets writes go on meanwhile if the database can. */
  readonly addIndexConcurrently: (table: string, name: string, index: Index) => Step
  readonly renameIndex: (table: string, index: StoredIndex, to: string) => Step
  readonly dropIndex: (table: string, index: StoredIndex) => Step
  readonly addPrimary: (table: string, columns: ReadonlyArray<string>) => Step
  readonly dropPrimary: (table: string) => Step
  readonly addForeign: (table: string, key: ForeignKey) => Step
  readonly dropForeign: (table: string, key: StoredForeignKey) => Step
}
