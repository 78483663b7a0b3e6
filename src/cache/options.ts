import type { Duration } from "effect"
import type { AnySchema } from "../base/portableSchema.js"

export interface PutOptions {
  /** Default: the cache's TTL. `Duration.infinity` never expires, and zero expires at once. */
  readonly ttl?: Duration.DurationInput | undefined
  /** Names by which `flushTags` removes the entry. */
  readonly tags?: ReadonlyArray<string> | undefined
}

export interface RememberOptions extends PutOptions {
  /** How long after its `ttl` the value is still served, while one caller refreshes it in the background. */
  readonly staleWhileRevalidate?: Duration.DurationInput | undefined
}

export interface CounterOptions {
  /** Default 1. */
  readonly by?: number | undefined
  /** Used only when this call creates the counter. Default: the cache's TTL. */
  readonly ttl?: Duration.DurationInput | undefined
}

export interface LockOptions {
  /** The lease, after which the lock is free even if its holder is still running. Default 10 seconds. */
  readonly ttl?: Duration.DurationInput | undefined
  /** How long to wait for a lock that is held. Default: not at all. */
  readonly wait?: Duration.DurationInput | undefined
}

export interface RenewOption {
  /** Renews the lease while the effect runs. If the lock is lost all the same, the effect is interrupted. */
  readonly renew?: boolean | undefined
}

export interface SchemaOption {
  readonly schema?: AnySchema | undefined
}

export interface ReadOptions extends SchemaOption {
  /** When this is present, even as `undefined`, a read gives the value or this in place of an `Option`. */
  readonly default?: unknown
}

export type WriteOptions = PutOptions & SchemaOption
