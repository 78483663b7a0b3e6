import type { Dialect } from "../../driver.js"

const toJson = (value: unknown): string => (typeof value === "bigint" ? String(value) : JSON.stringify(value ?? null))

export const dialect: Dialect = {
  name: "sqlite",
  // The plus drops the affinity of `value`, so the column converts it as it would a bound parameter.
  inList: (placeholder, negated) => `${negated ? "NOT IN" : "IN"} (SELECT +value FROM json_each(${placeholder}))`,
  list: (values) => `[${values.map(toJson).join(",")}]`,
  maxParams: 32_766,
  begin: "BEGIN IMMEDIATE",
  lock: undefined,
  cursor: (name, query, pageSize) => ({
    open: `CREATE TEMP TABLE ${name} AS ${query}`,
    page: (index) => [
      `SELECT * FROM temp.${name} WHERE _rowid_ > ? ORDER BY _rowid_ LIMIT ${pageSize}`,
      [index * pageSize]
    ],
    close: `DROP TABLE IF EXISTS temp.${name}`
  })
}
