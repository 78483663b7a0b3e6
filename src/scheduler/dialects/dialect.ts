import type { Effect } from "effect"
import type { DatabaseError, Engine } from "../../database/internal.js"

/** What the scheduler does differently on the two databases. */
export interface SchedulerDialect {
  /** Inside a transaction: has the server end it after it has stood idle for this long, which frees its locks. */
  readonly limitIdleTime: (engine: Engine, millis: number) => Effect.Effect<unknown, DatabaseError>
}
