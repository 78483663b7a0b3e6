import { SqlError } from "@effect/sql/SqlError"
import type { Effect } from "effect"
import type { DatabaseError } from "../database/internal.js"
import type { ColumnSpec, ForeignKey } from "./changes.js"

export type Step<A = unknown> = Effect.Effect<A, DatabaseError>

export interface StoredColumn {
  readonly name: string
  /** The declared type, in the database's own words. */
  readonly type: string
  /** Whether the database generates its values. */
  readonly generated: boolean
}

export interface StoredIndex {
  readonly name: string
  /** An expression has no name. */
  readonly columns: ReadonlyArray<string | null>
  readonly role: "index" | "unique" | "primary"
  /** Whether a constraint of the table owns the index. */
  readonly constraint: boolean
}

export interface StoredForeignKey {
  readonly name: string
  readonly columns: ReadonlyArray<string>
}

export interface NewTable {
  readonly columns: ReadonlyArray<ColumnSpec>
  readonly primary: ReadonlyArray<string> | undefined
  readonly foreignKeys: ReadonlyArray<ForeignKey>
}

/** Reads and changes the structure of one database. */
export interface SchemaDialect {
  /** A transaction in which structure can be changed. */
  readonly transaction: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E | DatabaseError, R>
  readonly hasTable: (table: string) => Step<boolean>
  /** Whether a table, an index or a view has the name. */
  readonly isTaken: (name: string) => Step<boolean>
  readonly columns: (table: string) => Step<ReadonlyArray<StoredColumn>>
  readonly indexes: (table: string) => Step<ReadonlyArray<StoredIndex>>
  readonly foreignKeys: (table: string) => Step<ReadonlyArray<StoredForeignKey>>
  readonly primaryKey: (table: string) => Step<ReadonlyArray<string>>
  /** `addIndexes` runs before the foreign keys are checked, since a table may refer to its own unique index. */
  readonly createTable: (table: string, parts: NewTable, addIndexes: Step) => Step
  readonly dropTable: (table: string) => Step
  readonly addColumn: (table: string, column: ColumnSpec) => Step
  /** The condition that a number in a column has more than `scale` digits after the point. */
  readonly hasFinerScale: (column: string, scale: number) => string
  readonly changeColumn: (table: string, from: StoredColumn, to: ColumnSpec) => Step
  readonly dropColumn: (table: string, name: string) => Step
  readonly renameIndex: (table: string, index: StoredIndex, to: string) => Step
  readonly dropIndex: (table: string, index: StoredIndex) => Step
  readonly addPrimary: (table: string, columns: ReadonlyArray<string>) => Step
  readonly dropPrimary: (table: string) => Step
  readonly addForeign: (table: string, key: ForeignKey) => Step
  readonly dropForeign: (table: string, key: StoredForeignKey) => Step
}

export const refuse = (message: string): SqlError => new SqlError({ message })

export const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`

export const quoteAll = (names: ReadonlyArray<string>): string => names.map(quote).join(", ")

export const primarySql = (columns: ReadonlyArray<string>): string => `PRIMARY KEY (${quoteAll(columns)})`

export const foreignSql = (key: ForeignKey): string =>
  `FOREIGN KEY (${quoteAll(key.columns)}) REFERENCES ${quote(key.parent)} (${quoteAll(key.parentColumns)}) ` +
  `ON DELETE ${key.onDelete.toUpperCase()} ON UPDATE ${key.onUpdate.toUpperCase()}`
