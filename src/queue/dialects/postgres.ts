import { formatWith } from "../store/format.js"
import type { QueueDialect } from "./dialect.js"

// A queue goes from empty to huge and back between two ANALYZEs, so its statistics are usually wrong. Every statement
// here is written for one index, and these leave the planner no other choice.
const plans = ["seqscan", "bitmapscan", "sort", "incremental_sort", "hashjoin", "mergejoin"]
const settingsOff = [...plans.map((plan) => `enable_${plan}`), "jit"]

export const postgres: QueueDialect = {
  format: formatWith("BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY", [
    // By default a million delayed jobs would put the vacuum off until 200,000 dead rows lay ahead of every claim.
    `ALTER TABLE keelson_jobs SET (
      autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_threshold = 2000, vacuum_index_cleanup = on
    )`
  ]),
  locksRows: true,
  forUpdate: "FOR UPDATE",
  skipLocked: "FOR UPDATE SKIP LOCKED",
  skipChanging: "FOR NO KEY UPDATE SKIP LOCKED",
  holdBack: "FOR KEY SHARE",
  // The client would quote and escape each element of an array.
  ids: (ids) => `{${ids.join()}}`,
  table: (columns, rows) => {
    const arrays = Object.values(columns).map((type, index) => `$${index + 1}::${type}[]`)
    return [
      `(SELECT * FROM unnest(${arrays.join(", ")}) AS given (${Object.keys(columns).join(", ")}))`,
      arrays.map((_, index) => rows.map((row) => row[index]))
    ]
  },
  selectForEach: (columns, clauses) =>
    `SELECT jobs.* FROM unnest($1::text[]) AS given (value),
    LATERAL (SELECT ${columns} FROM keelson_jobs WHERE ${clauses}) AS jobs`,
  position: "strpos",
  // The timeout frees the locks of a worker that was frozen in the middle of a transaction.
  preamble: `SELECT set_config('idle_in_transaction_session_timeout', $1, true),
    ${settingsOff.map((name) => `set_config('${name}', 'off', true)`).join(", ")}`
}
