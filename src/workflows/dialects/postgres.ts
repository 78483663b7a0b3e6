import { formatWith } from "../store/format.js"
import type { WorkflowsDialect } from "./dialect.js"

export const postgres: WorkflowsDialect = {
  format: formatWith("BIGINT GENERATED ALWAYS AS IDENTITY"),
  forUpdate: "FOR UPDATE",
  limitIdleTime: "SELECT set_config('idle_in_transaction_session_timeout', $1, true)"
}
