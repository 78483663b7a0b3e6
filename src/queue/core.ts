import type { Handler } from "./attempt.js"
import type { Settings } from "./settings.js"
import type { Rate } from "./store/rates.js"
import type { Store } from "./store/store.js"

/** What the parts of one `Queue` service share. */
export interface Core extends Settings {
  readonly store: Store
  readonly handlers: Map<string, Handler>
  readonly rates: Map<string, Rate>
  /** When each queue last gave this process a job, so that queues can take turns. */
  readonly lastServed: Map<string, number>
}
