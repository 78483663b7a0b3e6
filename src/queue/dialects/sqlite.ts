import { formatWith } from "../store/format.js"
import type { QueueDialect } from "./dialect.js"

export const sqlite: QueueDialect = {
  format: formatWith("INTEGER PRIMARY KEY AUTOINCREMENT", []),
  forUpdate: "",
  skipLocked: "",
  table: (columns, rows) => {
    const fields = Object.keys(columns).map((name, index) => `value ->> ${index} AS ${name}`)
    return [`(SELECT ${fields.join(", ")} FROM json_each(?))`, [JSON.stringify(rows)]]
  },
  preamble: undefined
}
