import { Effect } from "effect"
import { Database } from "../database/Database.js"
import type { DatabaseError, Engine } from "../database/internal.js"
import { applyChange } from "./apply/alter.js"
import { requireTable } from "./apply/lookups.js"
import type { AlterBuilder, Builder } from "./define/builder.js"
import type { Definition } from "./define/changes.js"
import { checkIdentifier } from "./define/names.js"
import { areConcurrent, changesOf, newTableOf } from "./define/tables.js"
import type { SchemaDialect, Step } from "./dialects/dialect.js"
import { dialectOf } from "./dialects/pick.js"
import { quote } from "./dialects/sql.js"
import { refuseInTransaction } from "./run/turns.js"

export type { AlterBuilder, Builder, IndexOptions } from "./define/builder.js"
export type { Definition } from "./define/changes.js"
export type { Column, ForeignKeyOptions } from "./define/column.js"

type Work = (dialect: SchemaDialect, engine: Engine) => Step

const run = (work: Work): Effect.Effect<void, DatabaseError, Database> =>
  Effect.flatMap(Database, ({ engine }) => Effect.asVoid(work(dialectOf(engine), engine)))

/** Each operation happens whole or not at all, also outside a migration. */
const atomically = (work: Work): Effect.Effect<void, DatabaseError, Database> =>
  run((dialect, engine) => dialect.transaction(work(dialect, engine)))

const onExisting =
  (table: string, work: Work): Work =>
  (dialect, engine) =>
    Effect.zipRight(requireTable(dialect, table), work(dialect, engine))

/** Creates a table: `Table.create("posts", (t) => [t.id(), t.string("title"), t.timestamps()])`. */
export const create = (
  table: string,
  define: (table: Builder) => ReadonlyArray<Definition>
): Effect.Effect<void, DatabaseError, Database> => {
  const all = changesOf(checkIdentifier(table), define)
  const { indexes, ...parts } = newTableOf(table, all)
  return atomically((dialect, engine) =>
    dialect.createTable(
      table,
      parts,
      Effect.forEach(indexes, (index) => applyChange(engine, dialect, table, index))
    )
  )
}

/** Applies changes to a table in the order listed. Its rows stay, and so do those of the tables that refer to it. */
export const alter = (
  table: string,
  define: (table: AlterBuilder) => ReadonlyArray<Definition>
): Effect.Effect<void, DatabaseError, Database> => {
  const all = changesOf(table, define)
  const work = onExisting(table, (dialect, engine) =>
    Effect.forEach(all, (change) => applyChange(engine, dialect, table, change))
  )
  if (!areConcurrent(table, all)) return atomically(work)
  const advice = `Cannot index ${table} concurrently inside a transaction. Give the migration transaction: false.`
  return Effect.zipRight(refuseInTransaction(advice), run(work))
}

/** The foreign keys that refer to the table follow it. */
export const rename = (from: string, to: string): Effect.Effect<void, DatabaseError, Database> => {
  const statement = `ALTER TABLE ${quote(from)} RENAME TO ${quote(checkIdentifier(to))}`
  return atomically(onExisting(from, (_, engine) => engine.execute(statement)))
}

/** Fails if the table is missing, or if another table refers to it. */
export const drop = (table: string): Effect.Effect<void, DatabaseError, Database> =>
  atomically(onExisting(table, (dialect) => dialect.dropTable(table)))

export const dropIfExists = (table: string): Effect.Effect<void, DatabaseError, Database> =>
  atomically((dialect) => Effect.whenEffect(dialect.dropTable(table), dialect.hasTable(table)))

export const exists = (table: string): Effect.Effect<boolean, DatabaseError, Database> =>
  Effect.flatMap(Database, ({ engine }) => dialectOf(engine).hasTable(table))

/** The names of a table's columns, in order. A missing table has none. */
export const columns = (table: string): Effect.Effect<ReadonlyArray<string>, DatabaseError, Database> =>
  Effect.flatMap(Database, ({ engine }) =>
    Effect.map(dialectOf(engine).columns(table), (stored) => stored.map(({ name }) => name))
  )
