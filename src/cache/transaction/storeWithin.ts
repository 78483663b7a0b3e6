import { Clock, Effect } from "effect"
import type { Transaction } from "../../database/internal.js"
import type { CacheStoreError } from "../errors.js"
import type { Backend } from "../stores/backend.js"
import { type Entry, incremented, noTags, type Store } from "../stores/store.js"
import type { Change, Journal } from "./journal.js"

/**
 * A store as one level of a transaction sees it. Writes wait in the journal for the commit. The atomic steps go to
 * the store at once, except on a key that the journal covers: the commit would overwrite what they did there.
 */
export const storeWithin = ({ store, transactional }: Backend, journal: Journal, level: Transaction): Store => {
  const write = (key: string, entry: Entry): void => journal.add(level, { _tag: "Write", key, entry })

  // A transactional store removes just before the commit: nobody would see it sooner, and its row locks are short.
  const remove = (change: Change, atOnce: Effect.Effect<void, CacheStoreError>): Effect.Effect<void, CacheStoreError> =>
    Effect.suspend(() => {
      journal.add(level, change)
      return transactional ? Effect.void : atOnce
    })

  const get: Store["get"] = (keys) =>
    Effect.zipWith(store.get(keys), Clock.currentTimeMillis, (stored, now) =>
      keys.map((key, index) => (journal.covers(key, stored[index]) ? journal.written(key, now) : stored[index]))
    )

  const atomically = <A>(
    key: string,
    inStore: Effect.Effect<A, CacheStoreError>,
    inJournal: (entry: Entry | undefined) => A
  ): Effect.Effect<A, CacheStoreError> =>
    Effect.flatMap(store.get([key]), ([stored]) =>
      journal.covers(key, stored)
        ? Effect.map(Clock.currentTimeMillis, (now) => inJournal(journal.written(key, now)))
        : inStore
    )

  // An entry with a tag that the transaction has flushed is written again after the commit, which repeats that flush.
  const swapInStore: Store["swap"] = (key, expected, next) =>
    Effect.tap(store.swap(key, expected, next), (swapped) => {
      if (swapped && next !== undefined && journal.covers(key, next)) write(key, next)
    })

  const keys = Effect.gen(function* () {
    const candidates = [...new Set([...(yield* store.keys), ...journal.writtenKeys])]
    const entries = yield* get(candidates)
    return candidates.filter((_, index) => entries[index]?.kind === "value")
  })

  return {
    get,
    set: (entries) => Effect.sync(() => entries.forEach((entry, key) => write(key, entry))),
    delete: (keys, tags) => remove({ _tag: "Delete", keys, tags }, store.delete(keys, tags)),
    clear: remove({ _tag: "Clear" }, store.clear),
    keys,
    size: Effect.map(keys, ({ length }) => length),
    swap: (key, expected, next) =>
      atomically(key, swapInStore(key, expected, next), (entry) => {
        if (entry?.value !== expected) return false
        if (next === undefined) journal.add(level, { _tag: "Delete", keys: [key], tags: noTags })
        else write(key, next)
        return true
      }),
    increment: (key, by, expiresAt) =>
      atomically(key, store.increment(key, by, expiresAt), (entry) => {
        const next = incremented(entry, by, expiresAt)
        if (next === undefined) return undefined
        write(key, next)
        return Number(next.value)
      })
  }
}
