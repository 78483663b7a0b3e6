import type { Kind } from "../model/casts.js"
import type { Dialect } from "./dialect.js"
import * as Decimals from "./sqliteDecimals.js"

/** Existing databases also hold times as `YYYY-MM-DD HH:MM:SS`, which does not compare with ISO text. */
const comparable = (kind: Kind, sql: string): string => {
  if (kind === "datetime") return `strftime('%Y-%m-%dT%H:%M:%fZ', ${sql})`
  return kind === "date" ? `date(${sql})` : kind === "decimal" ? Decimals.sortKey(sql) : sql
}

/** Bounds by the day, in which both forms agree, let an index narrow the search. */
const compareTimes = (kind: Kind, sql: string, operator: string, operand: string): string => {
  const day = `substr(${operand}, 1, 10)`
  const terms = [`${comparable(kind, sql)} ${operator} ${operand}`]
  if (["=", ">", ">="].includes(operator)) terms.push(`${sql} >= ${day}`)
  if (["=", "<", "<="].includes(operator)) terms.push(`${sql} < ${day} || '~'`)
  return `(${terms.join(" AND ")})`
}

const toGlob = (pattern: string): string =>
  pattern.replace(/\\?./gsu, (token) => {
    if (token === "%" || token === "_") return token === "%" ? "*" : "?"
    return token.replace(/^\\/, "").replace(/[*?[]/, "[$&]")
  })

const actions = "('CASCADE', 'SET NULL', 'SET DEFAULT')"

export const sqlite: Dialect = {
  operand: (_kind, placeholder) => placeholder,
  selected: (_kind, sql) => sql,
  verbatim: (_kind, sql) => sql,
  sortable: (kind, sql) => (kind === "decimal" ? Decimals.sortKey(sql) : sql),
  nulls: () => "",
  compare: (kind, sql, operator, operand) =>
    kind === "datetime" || kind === "date"
      ? compareTimes(kind, sql, operator, operand)
      : `${comparable(kind, sql)} ${operator} ${comparable(kind, operand)}`,
  inList: (base, kind, sql, placeholder, negated) =>
    kind === "decimal"
      ? `${comparable(kind, sql)} ${negated ? "NOT IN" : "IN"} (SELECT ${comparable(kind, "value")} FROM json_each(${placeholder}))`
      : `${comparable(kind, sql)} ${base.inList(placeholder, negated)}`,
  like: (sql, placeholder, caseSensitive) =>
    caseSensitive ? `${sql} GLOB ${placeholder}` : `${sql} LIKE ${placeholder} ESCAPE '\\'`,
  pattern: (pattern, caseSensitive) => (caseSensitive ? toGlob(pattern) : pattern),
  datePart: (part, sql) =>
    part === "date" ? sql : `CAST(strftime('${part === "year" ? "%Y" : "%m"}', ${sql}) AS INTEGER)`,
  // SQLite's own sum of integers fails beyond 64 bits.
  sum: (kind, sql) =>
    kind === "decimal" || kind === "bigint" ? Decimals.sum(sql) : { sql: `coalesce(sum(${sql}), 0)` },
  avg: (sql) => `avg(${sql})`,
  extreme: (aggregate, kind, sql) =>
    kind === "decimal" ? Decimals.extreme(aggregate, sql) : `${aggregate}(${comparable(kind, sql)})`,
  adds: (kind) => kind !== "decimal" && kind !== "bigint",
  noLimit: "-1",
  // A transaction already excludes every other writer.
  lockRows: () => "",
  cascades: `SELECT child.name, reference."table", reference.on_update IN ${actions}
    FROM sqlite_schema child, pragma_foreign_key_list(child.name) reference
    WHERE child.type = 'table' AND (reference.on_delete IN ${actions} OR reference.on_update IN ${actions})`
}
