import type { SchedulerDialect } from "./dialect.js"

export const postgres: SchedulerDialect = {
  limitIdleTime: (engine, millis) =>
    engine.enqueue("SELECT set_config('idle_in_transaction_session_timeout', $1, true)", [String(millis)])
}
