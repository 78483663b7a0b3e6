import type { Kind } from "../model/casts.js"
import type { Dialect } from "./dialect.js"

/** A parameter otherwise takes the column's type, and a value that is too large for it fails the statement. */
const types: Partial<Record<Kind, string>> = { integer: "bigint", bigint: "bigint", decimal: "numeric" }

export const postgres: Dialect = {
  operand: (kind, placeholder) => (kind in types ? `${placeholder}::${types[kind]}` : placeholder),
  // The client parses JSON columns, after which a JSON string looks like unparsed text.
  selected: (kind, sql) => (kind === "json" ? `${sql}::text` : sql),
  // A Date would drop microseconds.
  verbatim: (kind, sql) => (kind === "datetime" ? `${sql}::text` : sql),
  sortable: (_kind, sql) => sql,
  nulls: (descending) => (descending ? " NULLS LAST" : " NULLS FIRST"),
  compare: (_kind, sql, operator, operand) => `${sql} ${operator} ${operand}`,
  inList: (base, kind, sql, placeholder, negated) =>
    `${sql} ${base.inList(kind in types ? `${placeholder}::${types[kind]}[]` : placeholder, negated)}`,
  // Under "C" only A to Z have a case, as in SQLite.
  like: (sql, placeholder, caseSensitive) =>
    caseSensitive ? `${sql}::text LIKE ${placeholder}` : `${sql}::text COLLATE "C" ILIKE ${placeholder}`,
  pattern: (pattern) => pattern,
  datePart: (part, sql) => (part === "date" ? `${sql}::date` : `extract(${part} FROM ${sql})`),
  sum: (_kind, sql) => ({ sql: `coalesce(sum(${sql}), 0)` }),
  avg: (sql) => `(sum(${sql})::float8 / count(${sql}))`,
  extreme: (aggregate, kind, sql) => {
    if (kind === "boolean") return `${aggregate}(${sql}::int)`
    return kind === "uuid" ? `${aggregate}(${sql}::text COLLATE "C")` : `${aggregate}(${sql})`
  },
  adds: () => true,
  noLimit: "ALL",
  // Unlike FOR UPDATE, this lets others add rows that refer to the locked ones.
  lockRows: (alias) => ` FOR NO KEY UPDATE OF ${alias}`,
  cascades: `SELECT child.relname, parent.relname, confupdtype IN ('c', 'n', 'd')
    FROM pg_constraint JOIN pg_class child ON child.oid = conrelid JOIN pg_class parent ON parent.oid = confrelid
    WHERE contype = 'f' AND (confdeltype IN ('c', 'n', 'd') OR confupdtype IN ('c', 'n', 'd'))`
}
