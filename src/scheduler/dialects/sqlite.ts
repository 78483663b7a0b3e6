import { Effect } from "effect"
import type { SchedulerDialect } from "./dialect.js"

export const sqlite: SchedulerDialect = { limitIdleTime: () => Effect.void }
