import type { Dialect } from "../database/internal.js"

/**
 * Opens the transaction that takes a slot and pushes its job. The parameter is the milliseconds that it may stand idle,
 * so that a process that is frozen inside it does not keep the task's row locked.
 */
export const preambles: Readonly<Record<Dialect["name"], string | undefined>> = {
  sqlite: undefined,
  postgres: "SELECT set_config('idle_in_transaction_session_timeout', $1, true)"
}
