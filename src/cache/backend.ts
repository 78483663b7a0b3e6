import type { Effect } from "effect"
import type { Json } from "../base/storedJson.js"
import type { CacheStoreError } from "./errors.js"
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
  readonly transactional?: {
    /** Runs a write from inside a transaction so that it is ordered with the writes of everyone outside. */
    readonly publicly: <A>(write: Effect.Effect<A, CacheStoreError>) => Effect.Effect<A, CacheStoreError>
  }
}
