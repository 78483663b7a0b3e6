import type { Dialect } from "../../driver.js"

export const dialect: Dialect = {
  name: "postgres",
  inList: (placeholder, negated) => `${negated ? "<> ALL" : "= ANY"}(${placeholder})`,
  list: (values) => values,
  maxParams: 65_535,
  // Named, because the framework's own statements rely on it whatever the server's default is.
  begin: "BEGIN ISOLATION LEVEL READ COMMITTED",
  lock: "SELECT pg_advisory_xact_lock(hashtextextended($1, 0))",
  cursor: (name, query, pageSize, withHold) => ({
    open: `DECLARE ${name} NO SCROLL CURSOR ${withHold ? "WITH" : "WITHOUT"} HOLD FOR ${query}`,
    page: () => [`FETCH ${pageSize} FROM ${name}`, []],
    close: `CLOSE ${name}`
  })
}
