import { Effect } from "effect"
import type { Engine } from "../../database/internal.js"
import type { SchemaDialect, StoredIndex } from "../dialect.js"

type Catalog = Pick<SchemaDialect, "hasTable" | "isTaken" | "columns" | "indexes" | "foreignKeys" | "primaryKey">

export const sqliteCatalog = (engine: Engine): Catalog => {
  const about = <Stored, A>(name: string, query: string, read: (row: Stored) => A) =>
    Effect.map(engine.rows<Stored>(query, [name]), (rows) => rows.map(read))
  const found = (name: string, query: string) => Effect.map(engine.rows(query, [name]), (rows) => rows.length > 0)
  const names = (json: string): ReadonlyArray<string> => JSON.parse(json)

  return {
    hasTable: (table) => found(table, "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?"),
    isTaken: (name) => found(name, "SELECT 1 FROM sqlite_master WHERE name = ? COLLATE NOCASE"),
    // A primary key that has no index is the row id.
    columns: (table) =>
      about(
        table,
        `SELECT c.name, upper(c.type) AS type,
           c.hidden > 1 OR (c.pk AND NOT EXISTS (SELECT 1 FROM pragma_index_list(t.name) WHERE origin = 'pk')) AS generated
         FROM (SELECT ? AS name) AS t, pragma_table_xinfo(t.name) AS c WHERE c.hidden <> 1 ORDER BY c.cid`,
        (row: { name: string; type: string; generated: number }) => ({ ...row, generated: row.generated === 1 })
      ),
    indexes: (table) =>
      about(
        table,
        `SELECT i.name, i.origin, iif(i.origin = 'pk', 'primary', iif(i."unique", 'unique', 'index')) AS role,
           (SELECT json_group_array(name ORDER BY seqno) FROM pragma_index_info(i.name)) AS columns
         FROM pragma_index_list(?) AS i ORDER BY i.name`,
        ({
          name,
          origin,
          role,
          columns
        }: {
          name: string
          origin: string
          role: StoredIndex["role"]
          columns: string
        }) => ({
          name,
          role,
          columns: names(columns),
          constraint: origin !== "c"
        })
      ),
    foreignKeys: (table) =>
      about(
        table,
        `SELECT id, json_group_array("from" ORDER BY seq) AS columns FROM pragma_foreign_key_list(?) GROUP BY id`,
        (row: { id: number; columns: string }) => ({ name: String(row.id), columns: names(row.columns) })
      ),
    primaryKey: (table) =>
      about(table, "SELECT name FROM pragma_table_info(?) WHERE pk ORDER BY pk", (row: { name: string }) => row.name)
  }
}
