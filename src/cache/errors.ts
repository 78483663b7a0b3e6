import { Data } from "effect"

/**
 * The store could not be reached, or refused the work. A write that fails this way may still have happened.
 * The message can reach an HTTP client, so the details are in `cause`.
 */
export class CacheStoreError extends Data.TaggedError("CacheStoreError")<{
  readonly message: string
  readonly cause?: unknown
  /** False when the store is up and refused the work, so that trying again will not help. Default true. */
  readonly outage?: boolean
}> {
  readonly httpStatus: number = this.outage === false ? 500 : 503
}

/** `store` completes "The cache's …". */
export const storeFailure = (store: string, cause: unknown, outage: boolean): CacheStoreError =>
  new CacheStoreError({
    message: `The cache's ${store} ${outage ? "failed. Try again later." : "refused the work."}`,
    cause,
    outage
  })

/** A lock with `renew` ran out or was removed while its holder was running, and the holder has been interrupted. */
export class LockLost extends Data.TaggedError("LockLost")<{ readonly key: string }> {
  override get message(): string {
    return (
      `The lock ${JSON.stringify(this.key)} could not be renewed, so its holder was interrupted. ` +
      "If the store was only slow, give the lock a longer ttl."
    )
  }
}

/** A key, tag, value or option that the cache cannot take. Nothing was changed. */
export class InvalidCacheInput extends Data.TaggedError("InvalidCacheInput")<{ readonly message: string }> {}

/** `increment` or `decrement` met a value that is not a number, or would have left the safe range. */
export class NotANumber extends Data.TaggedError("NotANumber")<{ readonly key: string }> {
  override get message(): string {
    return (
      `Cannot count with the cache key ${JSON.stringify(this.key)}: its value is not a number, ` +
      "or the result would pass Number.MAX_SAFE_INTEGER. Forget the key, or use another."
    )
  }
}

export type CacheError = CacheStoreError | InvalidCacheInput
