import { Effect } from "effect"
import type { Engine } from "../../database/internal.js"
import type { ForeignKey } from "../define/changes.js"
import { refusal } from "../errors.js"
import type { SchemaDialect, Step } from "./dialect.js"
import { foreignSql, indexSql, primarySql, quote } from "./sql.js"
import { sqliteCatalog } from "./sqlite/catalog.js"
import { columnSql, conversionSql, familyOf, typeSql } from "./sqlite/columns.js"
import * as Edits from "./sqlite/edits.js"
import { type Reference, referencesTo, withForeignKeysChecked } from "./sqlite/foreignKeys.js"
import { foldCase, parseIndex } from "./sqlite/parser.js"
import { rebuild } from "./sqlite/rebuild.js"

export const sqlite = (engine: Engine): SchemaDialect => {
  const catalog = sqliteCatalog(engine)

  const indexDefinitions = (table: string) =>
    Effect.map(
      engine.rows<{ name: string; sql: string }>(
        "SELECT name, sql FROM sqlite_master WHERE type = 'index' AND tbl_name = $1 AND sql IS NOT NULL",
        [table]
      ),
      (rows) => rows.map(({ name, sql }) => ({ name, ...parseIndex(sql) }))
    )

  /** SQLite accepts any foreign key, and fails only when it is used. */
  const checkForeign = (table: string, key: ForeignKey): Step =>
    Effect.gen(function* () {
      const [own, theirs] = [yield* catalog.columns(table), yield* catalog.columns(key.parent)]
      for (const [i, name] of key.columns.entries()) {
        const target = `${key.parent}.${key.parentColumns[i]}`
        const to = theirs.find((column) => column.name === key.parentColumns[i])
        if (to === undefined)
          return yield* refusal(`${table}.${name} refers to ${target}, which does not exist. Create it first.`)
        const families = [own.find((column) => column.name === name)?.type ?? "", to.type].map(familyOf)
        if (!families.includes(undefined) && families[0] !== families[1]) {
          return yield* refusal(`${table}.${name} cannot refer to ${target}. Give them the same type.`)
        }
      }
    })

  const checkUnreferenced = (table: string, what: string, blocks: (reference: Reference) => boolean): Step =>
    Effect.flatMap(referencesTo(engine, table), (references) => {
      const child = references.find(blocks)?.child
      return child === undefined
        ? Effect.void
        : refusal(`Cannot drop ${what}, because ${child} refers to it. Drop that table or its foreign key first.`)
    })

  const dropIndex: SchemaDialect["dropIndex"] = (table, index) =>
    index.constraint
      ? rebuild(engine, table, Edits.dropUnique(index.columns))
      : engine.execute(`DROP INDEX ${quote(index.name)}`)

  return {
    ...catalog,
    transaction: withForeignKeysChecked(engine),
    createTable: (table, { columns, primary, foreignKeys }, addIndexes) => {
      const items = [
        ...columns.map(columnSql),
        ...(primary ? [primarySql(primary)] : []),
        ...foreignKeys.map(foreignSql)
      ]
      return Effect.all([
        engine.execute(`CREATE TABLE ${quote(table)} (\n  ${items.join(",\n  ")}\n)`),
        addIndexes,
        Effect.forEach(foreignKeys, (key) => checkForeign(table, key))
      ])
    },
    dropTable: (table) =>
      Effect.zipRight(
        checkUnreferenced(table, `the table ${table}`, ({ child }) => child !== table),
        engine.execute(`DROP TABLE ${quote(table)}`)
      ),
    dropObjects: Effect.forEach(({ type, name }) => engine.execute(`DROP ${type} IF EXISTS ${name}`)),
    addColumn: (table, column) =>
      (column.default === undefined ? column.nullable : column.default !== "now")
        ? engine.execute(`ALTER TABLE ${quote(table)} ADD COLUMN ${columnSql(column)}`)
        : rebuild(engine, table, Edits.addColumn(column)),
    hasFinerScale: (column, scale) => `rtrim(${quote(column)}, '0') GLOB '*.${"?".repeat(scale + 1)}*'`,
    hasFinerTime: (column) =>
      `ltrim(substr(${quote(column)}, 24), '0') GLOB '[1-9]*' AND substr(${quote(column)}, 17, 7) GLOB ':??.[0-9][0-9][0-9]'`,
    isSameType: (from, to) => from.sizedType === typeSql(to.type),
    changeColumn: (table, from, to) =>
      rebuild(engine, table, Edits.changeColumn(to), new Map([[to.name, conversionSql(from.type, to)]])),
    dropColumn: (table, name) =>
      Effect.gen(function* () {
        const inKey = (yield* catalog.primaryKey(table)).includes(name)
        yield* checkUnreferenced(table, `${table}.${name}`, ({ column }) =>
          column === null ? inKey : foldCase(column) === foldCase(name)
        )
        for (const index of yield* indexDefinitions(table)) {
          if (index.names.includes(foldCase(name))) yield* engine.execute(`DROP INDEX ${quote(index.name)}`)
        }
        yield* rebuild(engine, table, Edits.releaseColumn(name))
        // SQLite's own statement refuses to break a view or a trigger.
        yield* engine.execute(`ALTER TABLE ${quote(table)} DROP COLUMN ${quote(name)}`)
      }),
    addIndexConcurrently: (table, name, index) => engine.execute(indexSql(table, name, index)),
    renameIndex: (table, index, to) =>
      Effect.gen(function* () {
        const on = (yield* indexDefinitions(table)).find(({ name }) => name === index.name)?.on
        if (on === undefined)
          return yield* refusal(`Cannot rename ${index.name}, which SQLite named. Drop it and add another.`)
        yield* dropIndex(table, index)
        yield* engine.execute(`CREATE ${index.role === "unique" ? "UNIQUE " : ""}INDEX ${quote(to)} ${on.trim()}`)
      }),
    dropIndex,
    addPrimary: (table, columns) => rebuild(engine, table, Edits.addPrimary(columns)),
    dropPrimary: (table) => rebuild(engine, table, Edits.dropPrimary),
    addForeign: (table, key) =>
      Effect.zipRight(checkForeign(table, key), rebuild(engine, table, Edits.addConstraint(foreignSql(key)))),
    dropForeign: (table, key) => rebuild(engine, table, Edits.dropForeign(key.columns))
  }
}
