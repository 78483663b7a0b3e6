import { Effect } from "effect"
import type { Engine } from "../../../database/internal.js"
import type { Catalog, Step, StoredColumn, StoredForeignKey, StoredIndex, StoredTable } from "../dialect.js"
import { quote } from "../sql.js"
import { listObjects } from "./objects.js"

const columnNames = (numbers: string, table: string): string =>
  `ARRAY(SELECT attname::text FROM unnest(${numbers}) WITH ORDINALITY AS k (number, position)
    LEFT JOIN pg_attribute ON attrelid = ${table} AND attnum = number ORDER BY position)`

// Partitions are read through their table, and an extension's tables are its own.
const tables = `SELECT relname AS name,
    CASE WHEN relkind IN ('v', 'm') THEN 'view' WHEN relkind = 'f' THEN 'virtual' ELSE 'table' END AS kind
  FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = relnamespace
  WHERE nspname = current_schema() AND relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT relispartition
    AND NOT EXISTS (SELECT 1 FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
  ORDER BY relname`

const columns = `SELECT attname AS name, format_type(atttypid, NULL) AS type,
    (SELECT format_type(nullif(typbasetype, 0), typtypmod) FROM pg_type WHERE oid = atttypid) AS "baseType",
    format_type(atttypid, atttypmod) AS "sizedType",
    NOT attnotnull AS nullable, atthasdef AND attgenerated = '' AS "hasDefault",
    CASE WHEN attgenerated <> '' THEN 'expression'
      WHEN attidentity <> '' OR pg_get_serial_sequence($1, attname) IS NOT NULL THEN 'counter' END AS generated
  FROM pg_attribute WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped ORDER BY attnum`

const indexes = `SELECT relname AS name, ${columnNames("indkey", "indrelid")} AS columns,
    CASE WHEN indisprimary THEN 'primary' WHEN indisunique THEN 'unique' ELSE 'index' END AS role,
    EXISTS (SELECT 1 FROM pg_constraint WHERE conindid = indexrelid AND contype <> 'f') AS "constraint",
    indpred IS NOT NULL AS partial, indisvalid AS valid
  FROM pg_index JOIN pg_class ON pg_class.oid = indexrelid WHERE indrelid = to_regclass($1) ORDER BY relname`

// A parent that the search path does not reach keeps its schema, so that it is not taken for another of that name.
const constraints = `SELECT conname AS name, ${columnNames("conkey", "conrelid")} AS columns,
    (SELECT CASE WHEN pg_table_is_visible(oid) THEN relname::text ELSE oid::regclass::text END
      FROM pg_class WHERE oid = confrelid) AS parent,
    ${columnNames("confkey", "confrelid")} AS "parentColumns", pg_get_constraintdef(oid) AS definition
  FROM pg_constraint WHERE conrelid = to_regclass($1) AND contype::text = $2 AND conparentid = 0 ORDER BY oid`

const constraintTypes = { check: "c", foreign: "f", primary: "p" }

export interface Constraint extends StoredForeignKey {
  /** As the server prints it. */
  readonly definition: string
}

export const constraintsOf = (
  engine: Engine,
  table: string,
  type: keyof typeof constraintTypes
): Step<ReadonlyArray<Constraint>> => engine.rows<Constraint>(constraints, [quote(table), constraintTypes[type]])

/** The values that a check allows, if all that it does is to list some texts for one column. */
export const listedValues = ({ definition }: Constraint): ReadonlyArray<string> | undefined => {
  const texts = /'((?:[^']|'')*)'/g
  const shape = definition.replace(texts, "?").replace(/::(text|character varying)(\[\])?|[()]/g, "")
  if (!/^CHECK ("([^"]|"")+"|\S+) = (\?|ANY ARRAY\[\?(, \?)*\])$/.test(shape)) return undefined
  return Array.from(definition.matchAll(texts), ([, text = ""]) => text.replaceAll("''", "'"))
}

const enumLabels = `SELECT attname::text, array_agg(enumlabel::text ORDER BY enumsortorder)
  FROM pg_attribute AS a JOIN pg_type AS t ON t.oid = atttypid JOIN pg_enum ON enumtypid IN (t.oid, t.typelem, t.typbasetype)
  WHERE attrelid = to_regclass($1) AND NOT attisdropped GROUP BY attname`

const allowedValues = (engine: Engine, table: string): Step<ReadonlyMap<string, ReadonlyArray<string>>> =>
  Effect.gen(function* () {
    const allowed = new Map(
      (yield* engine.values(enumLabels, [quote(table)])) as Array<[string, ReadonlyArray<string>]>
    )
    for (const check of yield* constraintsOf(engine, table, "check")) {
      const [column, values] = [check.columns[0], listedValues(check)]
      if (column !== undefined && values !== undefined) allowed.set(column, values)
    }
    return allowed
  })

export const postgresCatalog = (engine: Engine): Catalog => {
  const exists = (query: string, name: string) =>
    Effect.map(engine.rows(query, [quote(name)]), (rows) => rows.length > 0)

  return {
    tables: engine.rows<StoredTable>(tables),
    hasTable: (table) => exists("SELECT 1 FROM pg_class WHERE oid = to_regclass($1) AND relkind IN ('r', 'p')", table),
    isNameTaken: (name) => exists("SELECT 1 WHERE to_regclass($1) IS NOT NULL", name),
    columns: (table) => engine.rows<StoredColumn>(columns, [quote(table)]),
    indexes: (table) => engine.rows<StoredIndex>(indexes, [quote(table)]),
    foreignKeys: (table) => constraintsOf(engine, table, "foreign"),
    allowedValues: (table) => allowedValues(engine, table),
    objects: listObjects(engine),
    primaryKey: (table) => Effect.map(constraintsOf(engine, table, "primary"), ([key]) => key?.columns ?? [])
  }
}
