import { Data } from "effect"

/**
 * The store could not be reached, or refused the work. A write that fails this way may still have happened.
 * The message can reach an HTTP client, so the details are in `cause`.
 */
export class CacheStoreError extends Data.TaggedError("CacheStoreError")<{
  readonly message: string
  readonly cause?: unknown
}> {
  readonly httpStatus: number = 503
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
