import type { Settings } from "./settings.js"
import type { Store } from "./store/store.js"
import type { Task } from "./task.js"

/** What the operations of one `Scheduler` service share. */
export interface SchedulerState extends Settings {
  readonly store: Store
  readonly tasks: Map<string, Task>
  /** Told of each task that is registered, so that a running scheduler takes it up. */
  readonly watchers: Set<(task: Task) => void>
}
