import { Effect } from "effect"
import type { Engine } from "../../database/internal.js"
import {
  foreignSql,
  primarySql,
  quote,
  type SchemaDialect,
  type Step,
  type StoredColumn,
  type StoredForeignKey,
  type StoredIndex
} from "../dialect.js"
import { columnSql, conversionSql, defaultSql, typeSql, unsignedCheck, unsignedSql } from "./columns.js"

const namesOf = (numbers: string, table: string): string =>
  `ARRAY(SELECT attname::text FROM unnest(${numbers}) WITH ORDINALITY AS k (number, position)
    LEFT JOIN pg_attribute ON attrelid = ${table} AND attnum = number ORDER BY position)`

export const postgresDialect = (engine: Engine): SchemaDialect => {
  const about = <A>(name: string, query: string) => engine.rows<A>(query, [quote(name)])
  const found = (name: string, query: string) => Effect.map(about(name, query), (rows) => rows.length > 0)
  const alter = (table: string, ...actions: ReadonlyArray<string | false | undefined>): Step =>
    engine.execute(`ALTER TABLE ${quote(table)} ${actions.filter(Boolean).join(", ")}`)
  const dropConstraint = ({ name }: { readonly name: string }): string => `DROP CONSTRAINT ${quote(name)}`

  const constraints = (table: string, type: "c" | "f" | "p") =>
    about<StoredForeignKey & { readonly definition: string }>(
      table,
      `SELECT conname AS name, ${namesOf("conkey", "conrelid")} AS columns, pg_get_constraintdef(oid) AS definition
       FROM pg_constraint WHERE conrelid = to_regclass($1) AND contype = '${type}' ORDER BY oid`
    )

  const addForeign: SchemaDialect["addForeign"] = (table, key) => alter(table, `ADD ${foreignSql(key)}`)

  return {
    transaction: engine.transaction,
    hasTable: (table) => found(table, "SELECT 1 FROM pg_class WHERE oid = to_regclass($1) AND relkind IN ('r', 'p')"),
    isTaken: (name) => found(name, "SELECT 1 WHERE to_regclass($1) IS NOT NULL"),
    columns: (table) =>
      about<StoredColumn>(
        table,
        `SELECT attname AS name, format_type(atttypid, NULL) AS type,
           attidentity <> '' OR attgenerated <> '' OR pg_get_serial_sequence($1, attname) IS NOT NULL AS generated
         FROM pg_attribute WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped ORDER BY attnum`
      ),
    indexes: (table) =>
      about<StoredIndex>(
        table,
        `SELECT relname AS name, ${namesOf("indkey", "indrelid")} AS columns,
           CASE WHEN indisprimary THEN 'primary' WHEN indisunique THEN 'unique' ELSE 'index' END AS role,
           EXISTS (SELECT 1 FROM pg_constraint WHERE conindid = indexrelid AND contype <> 'f') AS "constraint"
         FROM pg_index JOIN pg_class ON pg_class.oid = indexrelid WHERE indrelid = to_regclass($1) ORDER BY relname`
      ),
    foreignKeys: (table) => constraints(table, "f"),
    primaryKey: (table) => Effect.map(constraints(table, "p"), ([key]) => key?.columns ?? []),
    createTable: (table, { columns, primary, foreignKeys }, addIndexes) => {
      const items = [...columns.map(columnSql), ...(primary === undefined ? [] : [primarySql(primary)])]
      return Effect.all([
        engine.execute(`CREATE TABLE ${quote(table)} (${items.join(", ")})`),
        addIndexes,
        Effect.forEach(foreignKeys, (key) => addForeign(table, key))
      ])
    },
    dropTable: (table) => engine.execute(`DROP TABLE ${quote(table)}`),
    addColumn: (table, column) => alter(table, `ADD COLUMN ${columnSql(column)}`),
    hasFinerScale: (column, scale) => `min_scale(${quote(column)}::text::numeric) > ${scale}`,
    changeColumn: (table, from, to) =>
      Effect.gen(function* () {
        const column = `ALTER COLUMN ${quote(to.name)}`
        const signs = (yield* constraints(table, "c")).filter(
          ({ columns, definition }) => columns[0] === to.name && unsignedCheck.test(definition)
        )
        yield* alter(table, `${column} DROP DEFAULT`, ...signs.map(dropConstraint))
        yield* alter(
          table,
          `${column} TYPE ${typeSql(to.type)} USING ${conversionSql(from.type, to)}`,
          `${column} ${to.nullable ? "DROP" : "SET"} NOT NULL`,
          to.default && `${column} SET DEFAULT ${defaultSql(to)}`,
          to.unsigned && `ADD ${unsignedSql(to)}`
        )
      }),
    dropColumn: (table, name) => alter(table, `DROP COLUMN ${quote(name)}`),
    renameIndex: (_, index, to) => engine.execute(`ALTER INDEX ${quote(index.name)} RENAME TO ${quote(to)}`),
    dropIndex: (table, index) =>
      index.constraint ? alter(table, dropConstraint(index)) : engine.execute(`DROP INDEX ${quote(index.name)}`),
    addPrimary: (table, columns) => alter(table, `ADD ${primarySql(columns)}`),
    dropPrimary: (table) =>
      Effect.flatMap(constraints(table, "p"), (keys) => alter(table, ...keys.map(dropConstraint))),
    addForeign,
    dropForeign: (table, key) => alter(table, dropConstraint(key))
  }
}
