import type { FormatVersions } from "../../database/internal.js"

/** The SQL of workflows that differs between the databases. */
export interface WorkflowsDialect {
  readonly format: FormatVersions
  /** Ends a select, and locks its rows. */
  readonly forUpdate: string
  /** Has the server end the open transaction if it stands idle for `$1` milliseconds. */
  readonly limitIdleTime: string | undefined
}
