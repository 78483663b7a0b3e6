import { formatWith } from "../store/format.js"
import type { QueueDialect } from "./dialect.js"

export const sqlite: QueueDialect = {
  format: formatWith("INTEGER PRIMARY KEY AUTOINCREMENT", []),
  locksRows: false,
  forUpdate: "",
  skipLocked: "",
  skipChanging: "",
  holdBack: "",
  ids: (ids) => `[${ids.join()}]`,
  table: (columns, rows) => {
    const fields = Object.keys(columns).map((name, index) => `value ->> ${index} AS ${name}`)
    return [`(SELECT ${fields.join(", ")} FROM json_each($1))`, [JSON.stringify(rows)]]
  },
  selectForEach: (columns, clauses) =>
    `SELECT ${columns} FROM (SELECT value FROM json_each($1)) AS given CROSS JOIN keelson_jobs
    WHERE id IN (SELECT id FROM keelson_jobs WHERE ${clauses})`,
  position: "instr",
  preamble: undefined
}
