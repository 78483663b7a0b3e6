import { Effect } from "effect"
import type { Engine } from "../../../database/internal.js"
import type { Catalog, StoredColumn, StoredForeignKey, StoredIndex, StoredTable } from "../dialect.js"
import { quote } from "../sql.js"
import { listedValues, parseTable, type TableDefinition } from "./parser.js"

/** SQLite gives a boolean as a number, and a list as JSON. */
type Raw<A> = {
  readonly [K in keyof A]: A[K] extends boolean ? number : A[K] extends ReadonlyArray<unknown> ? string : A[K]
}

const tables = `SELECT name, type AS kind FROM pragma_table_list
  WHERE schema = 'main' AND type <> 'shadow' AND name NOT LIKE 'sqlite!_%' ESCAPE '!' ORDER BY name`

// A primary key that has no index is the row id.
const columns = `SELECT name, upper(type) AS type, upper(type) AS "sizedType", NULL AS "baseType",
    NOT ("notnull" OR is_row_id) AS nullable,
    coalesce(upper(dflt_value) <> 'NULL', 0) AS "hasDefault",
    CASE WHEN hidden > 1 THEN 'expression' WHEN is_row_id THEN 'counter' END AS generated
  FROM (SELECT *, pk AND NOT EXISTS (SELECT 1 FROM pragma_index_list($1) WHERE origin = 'pk') AS is_row_id
    FROM pragma_table_xinfo($1))
  WHERE hidden <> 1 ORDER BY cid`

const indexes = `SELECT i.name, i.origin <> 'c' AS "constraint", i.partial,
    iif(i.origin = 'pk', 'primary', iif(i."unique", 'unique', 'index')) AS role,
    (SELECT json_group_array(name ORDER BY seqno) FROM pragma_index_info(i.name)) AS columns
  FROM pragma_index_list($1) AS i ORDER BY i.name`

const foreignKeys = `SELECT CAST(id AS TEXT) AS name, json_group_array("from" ORDER BY seq) AS columns, "table" AS parent,
    json_group_array("to" ORDER BY seq) FILTER (WHERE "to" IS NOT NULL) AS "parentColumns"
  FROM pragma_foreign_key_list($1) GROUP BY id`

const allowedValues = ({ columns, constraints }: TableDefinition): ReadonlyMap<string, ReadonlyArray<string>> => {
  const allowed = new Map<string, ReadonlyArray<string>>()
  for (const { name, clauses } of columns) {
    for (const clause of [...clauses, ...constraints]) {
      const values = listedValues(clause, name)
      if (values !== undefined) allowed.set(name, values)
    }
  }
  return allowed
}

export const sqliteCatalog = (engine: Engine): Catalog => {
  const read = <A>(query: string, table: string, convert: (row: Raw<A>) => A) =>
    Effect.map(engine.rows<Raw<A>>(query, [table]), (rows) => rows.map(convert))
  const exists = (query: string, name: string) => Effect.map(engine.rows(query, [name]), (rows) => rows.length > 0)

  return {
    tables: engine.rows<StoredTable>(tables),
    hasTable: (table) => exists("SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = $1", table),
    isNameTaken: (name) => exists("SELECT 1 FROM sqlite_master WHERE name = $1 COLLATE NOCASE", name),
    columns: (table) =>
      read<StoredColumn>(columns, table, (row) => ({
        ...row,
        nullable: row.nullable === 1,
        hasDefault: row.hasDefault === 1
      })),
    indexes: (table) =>
      read<StoredIndex>(indexes, table, (row) => ({
        ...row,
        columns: JSON.parse(row.columns),
        constraint: row.constraint === 1,
        partial: row.partial === 1,
        valid: true
      })),
    foreignKeys: (table) =>
      read<StoredForeignKey>(foreignKeys, table, (row) => ({
        ...row,
        columns: JSON.parse(row.columns),
        parentColumns: JSON.parse(row.parentColumns)
      })),
    allowedValues: (table) =>
      Effect.map(
        engine.rows<{ sql: string }>("SELECT sql FROM sqlite_master WHERE type = 'table' AND name = $1", [table]),
        ([row]) => allowedValues(parseTable(row?.sql ?? ""))
      ),
    objects: Effect.map(engine.rows<StoredTable>(tables), (all) =>
      all.map(({ name, kind }) => ({ type: kind === "view" ? "VIEW" : "TABLE", name: quote(name) }))
    ),
    primaryKey: (table) =>
      Effect.map(
        engine.rows<{ name: string }>("SELECT name FROM pragma_table_info($1) WHERE pk ORDER BY pk", [table]),
        (rows) => rows.map(({ name }) => name)
      )
  }
}
