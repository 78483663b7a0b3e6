import type { Effect } from "effect"
import type { CacheStoreError } from "../errors.js"

/** What a store keeps under a key. It gives every field back as it was set. */
export interface Entry {
  readonly value: string
  /** Milliseconds on `Clock`, or `Infinity`. From this moment every operation treats the entry as absent. */
  readonly expiresAt: number
  readonly tags: ReadonlyArray<string>
  /** A `reservation` stands for a value that is being loaded. Only a `value` may be evicted. */
  readonly kind: "value" | "reservation" | "lock"
}

/** Where a cache keeps its entries. Keys, tags and values are well-formed text without NUL. */
export interface Store {
  /** The entry of each key, in order. */
  readonly get: (keys: ReadonlyArray<string>) => Effect.Effect<ReadonlyArray<Entry | undefined>, CacheStoreError>
  readonly set: (entries: ReadonlyMap<string, Entry>) => Effect.Effect<void, CacheStoreError>
  /** Removes every entry that has one of the keys or one of the tags. */
  readonly delete: (keys: ReadonlyArray<string>, tags: ReadonlyArray<string>) => Effect.Effect<void, CacheStoreError>
  /** Removes every entry but the locks. */
  readonly clear: Effect.Effect<void, CacheStoreError>
  /** The keys of the entries of kind `value`. */
  readonly keys: Effect.Effect<ReadonlyArray<string>, CacheStoreError>
  /** The number of `keys`. */
  readonly size: Effect.Effect<number, CacheStoreError>
  /** Atomic. Sets or removes an entry if its value is `expected`, and tells whether it was. `undefined` is no entry. */
  readonly swap: (
    key: string,
    expected: string | undefined,
    next: Entry | undefined
  ) => Effect.Effect<boolean, CacheStoreError>
  /**
   * Atomic. Adds to a value that is a JSON number, and gives the sum. An absent entry starts from 0, with `expiresAt`
   * and no tags. Gives `undefined` and changes nothing for any other value, or a sum beyond ±`MAX_SAFE_INTEGER`.
   */
  readonly increment: (key: string, by: number, expiresAt: number) => Effect.Effect<number | undefined, CacheStoreError>
}

export const noTags: ReadonlyArray<string> = []

/** The entry after `Store.increment`, for stores that count in this process. */
export const incremented = (entry: Entry | undefined, by: number, expiresAt: number): Entry | undefined => {
  const sum = Number(entry?.value ?? 0) + by
  return Math.abs(sum) <= Number.MAX_SAFE_INTEGER
    ? { value: String(sum), expiresAt: entry?.expiresAt ?? expiresAt, tags: entry?.tags ?? noTags, kind: "value" }
    : undefined
}
