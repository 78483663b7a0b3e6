import { Effect } from "effect"
import type { Engine } from "../../database/internal.js"
import type { SchemaDialect, Step } from "./dialect.js"
import { constraintsOf, postgresCatalog } from "./postgres/catalog.js"
import { changeColumn, isSameType } from "./postgres/changeColumn.js"
import { columnSql } from "./postgres/columns.js"
import { addEnumCheck } from "./postgres/enums.js"
import { dropObjects } from "./postgres/objects.js"
import { foreignSql, indexSql, primarySql, quote } from "./sql.js"

export const postgres = (engine: Engine): SchemaDialect => {
  const catalog = postgresCatalog(engine)
  const alter = (table: string, action: string): Step => engine.execute(`ALTER TABLE ${quote(table)} ${action}`)
  const dropConstraint = (table: string, { name }: { readonly name: string }): Step =>
    alter(table, `DROP CONSTRAINT ${quote(name)}`)
  const addForeign: SchemaDialect["addForeign"] = (table, key) => alter(table, `ADD ${foreignSql(key)}`)

  /** A concurrent build that fails leaves an index which answers no query, but still slows or refuses writes. */
  const dropIfInvalid = (table: string, name: string): Step =>
    Effect.whenEffect(
      engine.execute(`DROP INDEX CONCURRENTLY ${quote(name)}`),
      Effect.map(catalog.indexes(table), (all) => all.some((index) => index.name === name && !index.valid))
    )

  return {
    ...catalog,
    transaction: (effect) => engine.transaction(effect),
    createTable: (table, { columns, primary, foreignKeys }, addIndexes) => {
      const items = [...columns.map(columnSql), ...(primary === undefined ? [] : [primarySql(primary)])]
      return Effect.all([
        engine.execute(`CREATE TABLE ${quote(table)} (${items.join(", ")})`),
        Effect.forEach(columns, (column) => addEnumCheck(engine, table, column)),
        addIndexes,
        Effect.forEach(foreignKeys, (key) => addForeign(table, key))
      ])
    },
    dropTable: (table) => engine.execute(`DROP TABLE ${quote(table)}`),
    dropObjects: (objects) => dropObjects(engine, objects),
    addColumn: (table, column) =>
      Effect.zipRight(alter(table, `ADD COLUMN ${columnSql(column)}`), addEnumCheck(engine, table, column)),
    hasFinerScale: (column, scale) => `min_scale(${quote(column)}::text::numeric) > ${scale}`,
    hasFinerTime: (column) => `${quote(column)}::text ~ ':[0-9]{2}[.][0-9]{3}0*[1-9]'`,
    isSameType,
    changeColumn: (table, from, to) => changeColumn(engine, table, from, to),
    dropColumn: (table, name) => alter(table, `DROP COLUMN ${quote(name)}`),
    addIndexConcurrently: (table, name, index) =>
      dropIfInvalid(table, name).pipe(
        Effect.zipRight(engine.execute(indexSql(table, name, index, "CONCURRENTLY"))),
        Effect.tapError(() => Effect.ignore(dropIfInvalid(table, name)))
      ),
    renameIndex: (_, index, to) => engine.execute(`ALTER INDEX ${quote(index.name)} RENAME TO ${quote(to)}`),
    dropIndex: (table, index) =>
      index.constraint ? dropConstraint(table, index) : engine.execute(`DROP INDEX ${quote(index.name)}`),
    addPrimary: (table, columns) => alter(table, `ADD ${primarySql(columns)}`),
    dropPrimary: (table) =>
      Effect.flatMap(
        constraintsOf(engine, table, "primary"),
        Effect.forEach((key) => dropConstraint(table, key))
      ),
    addForeign,
    dropForeign: dropConstraint
  }
}
