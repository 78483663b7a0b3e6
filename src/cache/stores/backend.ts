import type { Effect } from "effect"
import type { Json } from "../../base/storedJson.js"
import type { DatabaseError } from "../../database/internal.js"
import type { Store } from "./store.js"

/** A store, with what the built-in ones can do beyond the public contract. */
export interface Backend {
  readonly driver: "memory" | "database" | "redis" | "custom"
  readonly store: Store
  /** The most bytes that the whole store holds. */
  readonly capacity?: number
  /** A copy of a fresh value, without an effect or a parse. `undefined` means: ask the store. */
  readonly peek?: (key: string, now: number) => Json | undefined
  /** Present when the store's writes join the caller's transaction. */
  readonly transactional?: Transactional
  /** A `swap` that does not wait behind the app's own work, for renewing leases. The default is the store's own. */
  readonly renew?: Store["swap"]
}

export interface Transactional {
  /** A `swap` from inside a transaction whose entry anybody can remove at once. It gives up sooner than wait long. */
  readonly reserve: Store["swap"]
  /** `Store.delete` and `Store.clear` for just before a commit. Their failure is the transaction's. */
  readonly delete: (keys: ReadonlyArray<string>, tags: ReadonlyArray<string>) => Effect.Effect<unknown, DatabaseError>
  readonly clear: Effect.Effect<unknown, DatabaseError>
}
