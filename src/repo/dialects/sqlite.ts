import type { Engine } from "../../database/internal.js"
import type { Dialect } from "./dialect.js"
import { comparisonOf } from "./sqlite/comparison.js"
import * as Decimals from "./sqlite/decimals.js"
import { defineFunctions, foldCase } from "./sqlite/functions.js"
import { layoutOf, surveyColumn } from "./sqlite/inspection.js"

const toGlob = (pattern: unknown): string =>
  String(pattern).replace(/\\?./gsu, (token) => {
    if (token === "%" || token === "_") return token === "%" ? "*" : "?"
    return token.replace(/^\\/, "").replace(/[*?[]/, "[$&]")
  })

const actions = "('CASCADE', 'SET NULL', 'SET DEFAULT')"

export const sqlite = (engine: Engine): Dialect => {
  defineFunctions(engine)
  return {
    layoutOf: (table) => layoutOf(engine, table),
    survey: (survey, layout) => surveyColumn(engine, survey, layout),
    isSurveyed: ({ codec }) => codec.spelling !== undefined,
    comparison: (subject) => comparisonOf(engine.dialect, subject),
    looselyEqual: (a, b) => `${a.sql} = ${b.sql}`,
    // The LIMIT keeps the list a table of its own, which SQLite can index.
    joinKeys: ({ sql }, _parent, list, alias) =>
      ` JOIN (SELECT value AS keelson_key FROM json_each(${list(engine.dialect.list)}) LIMIT -1) AS ${alias} ON ${sql} = ${alias}.keelson_key`,
    reading: ({ sql }) => ({ sql }),
    writing: () => undefined,
    refusedParameter: () => undefined,
    isMissing: ({ message }) => /^no such (table|column)|has no column named/.test(message),
    count: (placeholder) => placeholder,
    nulls: () => "",
    like: (_subject, text, pattern, caseSensitive) => {
      if (caseSensitive) return `${text} GLOB ${pattern(toGlob)}`
      // LIKE itself knows the case of A to Z, which is enough for text that has a byte for each character.
      const folded = `iif(length(${text}) = octet_length(${text}), ${text}, keelson_fold(${text}))`
      return `${folded} LIKE ${pattern((given) => foldCase(String(given)))} ESCAPE '\\'`
    },
    contains: ({ sql }, elements) =>
      `(${sql} IS NOT NULL AND NOT EXISTS (SELECT value FROM json_each(${elements()}) EXCEPT SELECT value FROM json_each(${sql})))`,
    datePart: (part, canonical) => `CAST(substr(${canonical}, ${part === "year" ? "1, 4" : "6, 2"}) AS INTEGER)`,
    // SQLite's own sum of integers fails beyond 64 bits.
    sum: (kind, sql) =>
      kind === "decimal" || kind === "bigint" ? Decimals.sum(sql) : { sql: `coalesce(sum(${sql}), 0)` },
    avg: (sql) => `avg(${sql})`,
    extreme: (aggregate, kind, sql) => (kind === "decimal" ? Decimals.extreme(aggregate, sql) : `${aggregate}(${sql})`),
    add: (kind, sql, placeholder, overflow) =>
      kind === "decimal" || kind === "bigint"
        ? `keelson_add(${Decimals.exactText(sql)}, CAST(${placeholder} AS TEXT), '${kind}', '${overflow}')`
        : `${sql} + ${placeholder}`,
    rowIdentity: (alias) => [`${alias}._rowid_`],
    noLimit: "-1",
    // A transaction already excludes every other writer.
    lockRows: () => "",
    cascades: `SELECT child.name, reference."table", iif(reference.on_update IN ${actions}, coalesce(reference."to",
        (SELECT name FROM pragma_table_info(reference."table") WHERE pk = reference.seq + 1)), NULL)
      FROM sqlite_schema child, pragma_foreign_key_list(child.name) reference
      WHERE child.type = 'table' AND (reference.on_delete IN ${actions} OR reference.on_update IN ${actions})`
  }
}
