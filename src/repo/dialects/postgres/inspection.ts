import { Effect } from "effect"
import type { DatabaseError, Engine } from "../../../database/internal.js"
import type { ColumnType, Layout, Survey } from "../../catalog/facts.js"
import { Mix, variantsOf } from "../../model/spellings.js"
import { quote, type Table } from "../../model/table.js"

/** The first that the server has. Under the locale "C" only A to Z have a case, so the default is no choice there. */
const caseCollationSql = `SELECT collname FROM pg_collation, pg_database
  WHERE datname = current_database() AND collencoding IN (-1, encoding)
    AND (collname IN ('pg_c_utf8', 'C.utf8', 'und-x-icu') OR collname = 'default' AND datctype NOT IN ('C', 'POSIX'))
  ORDER BY array_position(ARRAY['pg_c_utf8', 'C.utf8', 'default', 'und-x-icu'], collname::text) LIMIT 1`

// A domain counts as the type that it is over.
const layoutSql = `SELECT attname, format_type(base.oid, -1), base.typcategory, greatest(atttypmod, own.typtypmod),
    base.typname IN ('citext', 'bpchar') OR collisdeterministic IS FALSE, (${caseCollationSql}),
    EXISTS (SELECT FROM pg_index WHERE indrelid = attrelid AND indisprimary AND attnum = ANY (indkey)),
    CASE WHEN NOT collisdeterministic THEN attcollation::regcollation::text END
  FROM pg_attribute JOIN pg_type own ON own.oid = atttypid
  JOIN pg_type base ON base.oid = coalesce(nullif(own.typbasetype, 0), own.oid)
  LEFT JOIN pg_collation ON pg_collation.oid = attcollation
  WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped ORDER BY attnum`

const categories: Readonly<Record<string, ColumnType["category"]>> = {
  S: "text",
  N: "number",
  D: "time",
  A: "array",
  E: "enum"
}

export const layoutOf = (engine: Engine, table: Table): Effect.Effect<Layout | undefined, DatabaseError> =>
  Effect.map(engine.values(layoutSql, [table.sql]), (rows) => {
    const columns = new Map(
      rows.map(([name, type, category, digits, isCollated, , , collation]): [string, ColumnType] => [
        String(name),
        {
          name: String(type),
          category: categories[String(category)] ?? "other",
          isFine: String(type).startsWith("timestamp") && (digits === -1 || Number(digits) > 3),
          isCollated: isCollated === true,
          collation: typeof collation === "string" ? collation : undefined
        }
      ])
    )
    if (rows.length === 0) return undefined
    const key = rows.flatMap((row) => (row[6] === true ? String(row[0]) : []))
    return {
      column: (name) => columns.get(name),
      isKey: (names) => key.length > 0 && key.every((part) => names.includes(part)),
      caseCollation: quote(String(rows[0]?.[5] ?? "default")),
      signature: JSON.stringify(rows)
    }
  })

const sampledRows = 100_000

/** Only UUIDs in a column of text need a survey. It is taken once, and later rows count when they are read. */
export const surveyColumn = (engine: Engine, survey: Survey): Effect.Effect<void, DatabaseError> => {
  const { table, column, spelling } = survey
  if (survey.progress !== undefined) return Effect.void
  const anyVariant = variantsOf(spelling.kind)
    .map(({ pattern }) => pattern?.source)
    .join("|")
  const text = `SELECT max(CASE WHEN value ~ $1 THEN ${Mix.uniform} WHEN value ~ $2 THEN ${Mix.varied} ELSE ${Mix.irregular} END)
    FROM (SELECT ${quote(column)}::text COLLATE "C" AS value FROM ${table.sql} LIMIT ${sampledRows}) AS sample WHERE value IS NOT NULL`
  return Effect.map(engine.values(text, [spelling.pattern?.source, anyVariant]), ([found]) => {
    survey.raise((found?.[0] ?? Mix.uniform) as Mix)
    survey.progress = { row: undefined, schema: undefined }
  })
}
