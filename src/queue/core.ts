import type { Handler } from "./attempt.js"
import type { Rate } from "./store/rates.js"
import type { Store } from "./store/store.js"

/** What the parts of one `Queue` service share. */
export interface Core {
  readonly store: Store
  readonly handlers: Map<string, Handler>
  readonly rates: Map<string, Rate>
  /** When each queue last gave this process a job, so that queues can take turns. */
  readonly lastServed: Map<string, number>
  readonly leaseMillis: number
  readonly maxPayloadBytes: number
  /** The defaults of its workers. */
  readonly concurrency: number
  readonly queues: ReadonlyArray<string> | undefined
  readonly graceMillis: number
}
