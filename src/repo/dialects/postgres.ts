import { Predicate } from "effect"
import type { DatabaseError, Engine } from "../../database/internal.js"
import { arrayReader, arrayWriter, elementOf } from "../model/arrays.js"
import type { Computed, Dialect, Subject } from "./dialect.js"
import { comparisonOf, zoned } from "./postgres/comparison.js"
import { layoutOf, surveyColumn } from "./postgres/inspection.js"

const isArray = ({ codec, type }: Subject): boolean => codec.kind === "json" && type()?.category === "array"

/** The client parses JSON columns, after which a JSON string looks like unparsed text. So JSON is selected as text. */
const reading = (subject: Subject): Computed => {
  const { sql, codec } = subject
  if (!isArray(subject)) return codec.kind === "json" ? { sql, selected: `${sql}::text` } : { sql }
  if (elementOf(codec.ast) === undefined) return { sql, selected: `to_json(${sql})::text` }
  const read = arrayReader(codec.ast)
  return { sql, selected: `to_json(${sql}::text[])::text`, finish: (json) => read(JSON.parse(String(json))) }
}

const writing = (subject: Subject): ((stored: unknown) => unknown) | undefined => {
  const { codec, type } = subject
  if (isArray(subject)) return arrayWriter(codec.ast)
  // A time with no offset would be taken in the server's zone.
  if (codec.kind === "date") return type()?.name === zoned ? (day) => `${codec.canonical(day)}T00:00:00Z` : undefined
  return codec.kind === "datetime" && codec.declaresSpelling && type()?.category === "time"
    ? codec.canonical
    : undefined
}

/** Class 22 is for bad data. Where it was a parameter, the error's context is `unnamed portal parameter $2 = …`. */
const refusedParameter = ({ cause }: DatabaseError): number | undefined => {
  if (!Predicate.isRecord(cause) || !String(cause.code).startsWith("22")) return undefined
  const [, position] = /^[^$\n]*portal[^$\n]*\$(\d+)/im.exec(String(cause.where)) ?? []
  return position === undefined ? undefined : Number(position)
}

export const postgres = (engine: Engine): Dialect => ({
  layoutOf: (table) => layoutOf(engine, table),
  survey: (survey) => surveyColumn(engine, survey),
  isSurveyed: ({ codec, type }) => codec.kind === "uuid" && type()?.category === "text",
  comparison: (subject) => comparisonOf(engine.dialect, subject),
  looselyEqual: (a, b) => {
    const [left, right] = [a, b].map(({ sql, type }) => (type()?.category === "text" ? sql : `${sql}::text`))
    return a.type()?.category === b.type()?.category ? `${a.sql} = ${b.sql}` : `${left} = ${right}`
  },
  // With the parent's type and collation, the comparison is the one that a join of the two columns would make.
  joinKeys: (subject, parent, list, alias) => {
    const { name = "text", collation } = (parent.type()?.category === "text" ? parent : subject).type() ?? {}
    const key = `${alias}.keelson_key::${name}${collation === undefined ? "" : ` COLLATE ${collation}`}`
    return ` JOIN unnest(${list(engine.dialect.list)}::text[]) AS ${alias} (keelson_key) ON ${subject.sql} = ${key}`
  },
  reading,
  writing,
  refusedParameter,
  isMissing: ({ cause }) => Predicate.isRecord(cause) && (cause.code === "42P01" || cause.code === "42703"),
  count: (placeholder) => `${placeholder}::bigint`,
  nulls: (descending) => (descending ? " NULLS LAST" : " NULLS FIRST"),
  like: ({ type, layout }, text, pattern, caseSensitive) => {
    // LIKE refuses a collation that holds different texts equal.
    if (caseSensitive) return `${text}::text${type()?.isCollated ? ' COLLATE "C"' : ""} LIKE ${pattern()}`
    // ILIKE only lowers, and so keeps the two small sigmas apart.
    const folded = (sql: string): string =>
      `lower(upper(${sql}::text COLLATE ${layout()?.caseCollation ?? '"default"'}))`
    return `${folded(text)} LIKE ${folded(pattern())}`
  },
  contains: (subject, elements) =>
    isArray(subject)
      ? `${subject.sql} @> ${elements(arrayWriter(subject.codec.ast))}`
      : `${subject.sql}::jsonb @> ${elements()}::jsonb`,
  datePart: (part, canonical) => `extract(${part} FROM ${canonical})`,
  sum: (_kind, sql) => ({ sql: `coalesce(sum(${sql}), 0)` }),
  avg: (sql) => `(sum(${sql})::float8 / count(${sql}))`,
  extreme: (aggregate, kind, sql) => {
    if (kind === "boolean") return `${aggregate}(${sql}::int)`
    return kind === "uuid" ? `${aggregate}(${sql}::text COLLATE "C")::uuid` : `${aggregate}(${sql})`
  },
  add: (_kind, sql, placeholder) => `${sql} + ${placeholder}`,
  // The partitions of a table number their rows separately.
  rowIdentity: (alias) => [`${alias}.tableoid`, `${alias}.ctid`],
  noLimit: "ALL",
  // Unlike FOR UPDATE, this lets others add rows that refer to the locked ones.
  lockRows: (alias) => ` FOR NO KEY UPDATE OF ${alias}`,
  cascades: `SELECT child.relname, parent.relname, CASE WHEN confupdtype IN ('c', 'n', 'd') THEN attname END
    FROM pg_constraint JOIN pg_class child ON child.oid = conrelid JOIN pg_class parent ON parent.oid = confrelid
    JOIN pg_attribute ON attrelid = confrelid AND attnum = ANY (confkey)
    WHERE contype = 'f' AND (confdeltype IN ('c', 'n', 'd') OR confupdtype IN ('c', 'n', 'd'))`
})
