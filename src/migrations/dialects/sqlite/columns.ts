import type { ColumnSpec, ColumnType } from "../../define/changes.js"
import { quote } from "../sql.js"

/**
 * A name that contains TEXT keeps SQLite from turning a value into a number. Only an `id` is declared INTEGER, which
 * as a primary key would generate its own values.
 */
const plainTypes = {
  id: "INTEGER PRIMARY KEY AUTOINCREMENT",
  text: "TEXT",
  integer: "INT",
  bigInteger: "BIGINT",
  float: "REAL",
  boolean: "BOOLEAN",
  date: "DATE_TEXT",
  datetime: "DATETIME_TEXT",
  json: "JSON_TEXT",
  uuid: "UUID_TEXT",
  enum: "TEXT",
  binary: "BLOB"
}

export const typeSql = (type: ColumnType): string => {
  if (type.kind === "array") return `ARRAY_OF_${type.element.toUpperCase()}`
  if (type.kind === "string") return `VARCHAR(${type.length})`
  return type.kind === "decimal" ? `DECIMAL_TEXT(${type.precision},${type.scale})` : plainTypes[type.kind]
}

const literal = (text: string): string => `'${text.replaceAll("'", "''")}'`

const instantFormat = "'%Y-%m-%dT%H:%M:%fZ'"

/** SQLite stores any value in any column. These conditions refuse what PostgreSQL's type would. */
const conditions = (value: string, type: ColumnType): ReadonlyArray<string> => {
  const hasNoNul = `instr(${value}, char(0)) = 0`
  const isDay = (text: string): string => `date(${text}, '+0 days') IS ${text}`
  switch (type.kind) {
    case "id":
      return []
    case "string":
      return [`length(${value}) <= ${type.length}`, hasNoNul]
    case "text":
      return [hasNoNul]
    case "integer":
      return [`typeof(${value}) IN ('integer', 'null') AND ${value} BETWEEN -2147483648 AND 2147483647`]
    case "bigInteger":
      return [`typeof(${value}) IN ('integer', 'null')`]
    case "decimal": {
      const digits = type.precision - type.scale
      // Digits are counted where possible, because a float cannot tell the largest value from the next.
      return [
        `CAST(${value} AS NUMERIC) = ${value}`,
        `iif(${value} LIKE '%e%', abs(CAST(${value} AS REAL)) < 1e${digits}, ` +
          `instr(ltrim(${value}, '+-0') || '.', '.') - 1 <= ${digits})`
      ]
    }
    case "float":
      return [`typeof(${value}) IN ('real', 'null')`]
    case "boolean":
      return [`(${value}) IN (0, 1)`]
    case "date":
      return [isDay(value)]
    case "datetime":
      return [`${isDay(`substr(${value}, 1, 10)`)} AND (julianday(${value}) IS NULL) = (${value} IS NULL)`]
    case "enum":
      return [`${value} IN (${type.values.map(literal).join(", ")})`]
    case "binary":
      return [`typeof(${value}) IN ('blob', 'null')`]
    case "array":
      return [`iif(json_valid(${value}), json_type(${value}) = 'array', ${value} IS NULL)`]
    case "json":
      return [`json_valid(${value}) OR ${value} IS NULL`]
    case "uuid":
      return [
        `like('________-____-____-____-____________', ${value}) AND length(replace(${value}, '-', '')) = 32 ` +
          `AND ${value} NOT GLOB '*[^0-9a-fA-F-]*'`
      ]
  }
}

/** Marks the checks that belong to a column's type, which go when the type changes. SQLite stores the comment. */
export const typeCheck = "CHECK /* type */"

const elementJson = (type: ColumnType, text: string): string => {
  const element = type.kind === "array" ? type.element : type.kind
  if (element === "boolean") return String(text === "1")
  return element === "integer" || element === "bigInteger" || element === "float" ? text : JSON.stringify(text)
}

const defaultSql = ({ type, default: value }: ColumnSpec): string | undefined => {
  if (value === undefined) return undefined
  if (value === "now") return type.kind === "date" ? "(date('now'))" : `(strftime(${instantFormat}, 'now'))`
  if ("items" in value) return literal(`[${value.items.map((item) => elementJson(type, item)).join(",")}]`)
  return type.kind === "binary" ? `X'${value.text}'` : literal(value.text)
}

export const columnSql = (column: ColumnSpec): string => {
  const name = quote(column.name)
  const checks = [...conditions(name, column.type), ...(column.unsigned ? [`CAST(${name} AS REAL) >= 0`] : [])]
  return [
    name,
    typeSql(column.type),
    !column.nullable && "NOT NULL",
    column.default && `DEFAULT ${defaultSql(column)}`,
    ...checks.map((condition) => `${typeCheck} (${condition})`)
  ]
    .filter(Boolean)
    .join(" ")
}

/** The old value of a column whose type changes. One that cannot be converted stays, for the checks to refuse. */
export const conversionSql = (from: string, { name, type }: ColumnSpec): string => {
  const value = quote(name)
  const ifDay = (converted: string): string =>
    `iif(date(substr(${value}, 1, 10), '+0 days') = substr(${value}, 1, 10), coalesce(${converted}, ${value}), ${value})`
  switch (type.kind) {
    case "date":
      return ifDay(`date(${value})`)
    case "datetime":
      return ifDay(`strftime(${instantFormat}, ${value})`)
    case "boolean":
      return `CASE lower(${value}) WHEN 'true' THEN 1 WHEN 'false' THEN 0 ELSE ${value} END`
    case "uuid":
      return `lower(${value})`
    case "binary":
      return `CAST(${value} AS BLOB)`
    case "string":
    case "text":
    case "enum":
    case "json":
      if (from === plainTypes.binary) return `CAST(${value} AS TEXT)`
      return from === plainTypes.boolean ? `CASE ${value} WHEN 1 THEN 'true' WHEN 0 THEN 'false' END` : value
    default:
      return value
  }
}

/** Columns of different families cannot be joined by a foreign key on PostgreSQL. Other declared types have none. */
export const familyOf = (declared: string): string | undefined => {
  if (/^(INTEGER|INT|BIGINT|REAL|DECIMAL_TEXT.*)$/.test(declared)) return "number"
  if (/^(VARCHAR|TEXT$)/.test(declared)) return "text"
  if (/^DATE(TIME)?_TEXT$/.test(declared)) return "time"
  return /^(BOOLEAN|JSON_TEXT|UUID_TEXT|BLOB)$/.test(declared) ? declared : undefined
}
