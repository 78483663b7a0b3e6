import { Effect } from "effect"
import { Database } from "../database/Database.js"
import type { DatabaseError, Engine } from "../database/internal.js"
import { applyChange } from "./alter.js"
import { type AlterBuilder, type Builder, builder } from "./builder.js"
import { type Change, changes, checkName, type Definition } from "./changes.js"
import { quote, refuse, type SchemaDialect, type Step } from "./dialect.js"
import { dialectOf } from "./dialects.js"

export type { AlterBuilder, Builder, IndexOptions } from "./builder.js"
export type { Definition } from "./changes.js"
export type { Column, ForeignKeyOptions } from "./column.js"

/** Each operation happens whole or not at all, also outside a migration. */
const operation = (
  step: (dialect: SchemaDialect, engine: Engine) => Step
): Effect.Effect<void, DatabaseError, Database> =>
  Effect.flatMap(Database, ({ engine }) => {
    const dialect = dialectOf(engine)
    return Effect.asVoid(dialect.transaction(step(dialect, engine)))
  })

const onExisting = (table: string, step: (dialect: SchemaDialect, engine: Engine) => Step) =>
  operation((dialect, engine) =>
    Effect.flatMap(dialect.hasTable(table), (found) =>
      found
        ? step(dialect, engine)
        : refuse(`There is no table ${table}. Check its name and the order of the migrations.`)
    )
  )

const changesOf = (
  table: string,
  define: (table: AlterBuilder) => ReadonlyArray<Definition>
): ReadonlyArray<Change> => {
  const definitions = define(builder)
  if (!Array.isArray(definitions) || !definitions.every((definition) => definition?.[changes] !== undefined)) {
    throw new Error(`The definition of the table ${table} must return an array, as in (t) => [t.id(), t.timestamps()].`)
  }
  return definitions.flatMap((definition) => definition[changes])
}

/** Creates a table: `Table.create("posts", (t) => [t.id(), t.string("title"), t.timestamps()])`. */
export const create = (
  table: string,
  define: (table: Builder) => ReadonlyArray<Definition>
): Effect.Effect<void, DatabaseError, Database> => {
  const all = changesOf(checkName(table), define)
  const columns = all.flatMap((change) => (change._tag === "AddColumn" ? [change.column] : []))
  const primaries = all.flatMap((change) => (change._tag === "AddPrimary" ? [change.columns] : []))
  const foreignKeys = all.flatMap((change) => (change._tag === "AddForeign" ? [change.key] : []))
  const indexes = all.filter((change) => change._tag === "AddIndex")
  const [primary] = primaries
  if (columns.length + primaries.length + foreignKeys.length + indexes.length < all.length) {
    throw new Error(`The new table ${table} has nothing to change, rename or drop. Use Table.alter for that.`)
  }
  if (columns.length === 0) throw new Error(`The table ${table} has no columns. Give it at least one.`)
  if (primaries.length + columns.filter(({ type }) => type.kind === "id").length > 1) {
    throw new Error(
      `The table ${table} has several primary keys. For one key of several columns, use t.primary([...]).`
    )
  }
  if (columns.some(({ name, nullable }) => nullable && primary?.includes(name))) {
    throw new Error(`The primary key of the table ${table} has a nullable column. Remove its nullable().`)
  }
  return operation((dialect, engine) =>
    dialect.createTable(
      table,
      { columns, primary, foreignKeys },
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
  return onExisting(table, (dialect, engine) =>
    Effect.forEach(all, (change) => applyChange(engine, dialect, table, change))
  )
}

/** The foreign keys that refer to the table follow it. */
export const rename = (from: string, to: string): Effect.Effect<void, DatabaseError, Database> => {
  const statement = `ALTER TABLE ${quote(from)} RENAME TO ${quote(checkName(to))}`
  return onExisting(from, (_, engine) => engine.execute(statement))
}

/** Fails if the table is missing, or if another table refers to it. */
export const drop = (table: string): Effect.Effect<void, DatabaseError, Database> =>
  onExisting(table, (dialect) => dialect.dropTable(table))

export const dropIfExists = (table: string): Effect.Effect<void, DatabaseError, Database> =>
  operation((dialect) => Effect.whenEffect(dialect.dropTable(table), dialect.hasTable(table)))

export const exists = (table: string): Effect.Effect<boolean, DatabaseError, Database> =>
  Effect.flatMap(Database, ({ engine }) => dialectOf(engine).hasTable(table))

/** The names of a table's columns, in order. A missing table has none. */
export const columns = (table: string): Effect.Effect<ReadonlyArray<string>, DatabaseError, Database> =>
  Effect.flatMap(Database, ({ engine }) =>
    Effect.map(dialectOf(engine).columns(table), (stored) => stored.map(({ name }) => name))
  )
