import { Clock, type DateTime, Effect } from "effect"
import type { Store } from "./store.js"
import type { Task } from "./task.js"

/** What the parts of one `Scheduler` service share. */
export interface Core {
  readonly store: Store
  readonly tasks: Map<string, Task>
  /** Told of each task that is registered, so that a running scheduler takes it up. */
  readonly watchers: Set<(task: Task) => void>
  readonly zone: DateTime.TimeZone
  readonly graceMillis: number
}

export const currentMillis: Effect.Effect<number> = Effect.map(Clock.currentTimeMillis, Math.floor)
