import type { Json } from "../../base/storedJson.js"
import type { Store } from "./store.js"

/** A store, with what the built-in ones can do beyond the public contract. */
export interface Backend {
  readonly driver: "memory" | "database" | "redis" | "custom"
  readonly store: Store
  /** The most bytes that the whole store holds. */
  readonly capacity?: number
  /** A copy of a fresh value, without an effect or a parse. `undefined` means: ask the store. */
  readonly peek?: (key: string, now: number) => Json | undefined
  /** Whether the store's writes join the caller's transaction. */
  readonly transactional?: boolean
  /**
   * A `swap` that does not wait behind the app's own work, for reservations and renewals. No other writer can miss it,
   * even when the caller is in a transaction. A store that has none does all this with its own `swap`.
   */
  readonly swapAtOnce?: Store["swap"]
}
