import type { Settings } from "./settings.js"
import type { Rate } from "./store/rates.js"
import type { Store } from "./store/store.js"
import type { Handler } from "./worker/attempt.js"

/** What the operations of one `Queue` service share. */
export interface QueueState extends Settings {
  readonly store: Store
  readonly handlers: Map<string, Handler>
  readonly rates: Map<string, Rate>
  /** When each queue last gave this process a job, so that queues can take turns. */
  readonly lastServed: Map<string, number>
  /** The names of the jobs whose setting aside has been logged. */
  readonly warnedNames: Set<string>
}
