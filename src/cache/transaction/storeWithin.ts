import { Clock, Effect } from "effect"
import type { Transaction } from "../../database/internal.js"
import type { CacheStoreError } from "../errors.js"
import type { Backend } from "../stores/backend.js"
import { type Entry, incremented, noTags, type Store } from "../stores/store.js"
import type { Change, Journal } from "./journal.js"

type Step<A> = Effect.Effect<A, CacheStoreError>

/**
 * A store as one level of a transaction sees it. Writes wait in the journal for the commit. The atomic steps go to
 * the store at once, except on a key that the journal covers: the commit would overwrite what they did there.
 */
export class StoreWithin implements Store {
  private readonly store: Store

  constructor(
    private readonly backend: Backend,
    private readonly journal: Journal,
    private readonly level: Transaction
  ) {
    this.store = backend.store
  }

  get(keys: ReadonlyArray<string>): Step<ReadonlyArray<Entry | undefined>> {
    const { journal } = this
    return Effect.zipWith(this.store.get(keys), Clock.currentTimeMillis, (stored, now) =>
      keys.map((key, index) => (journal.covers(key, stored[index]) ? journal.written(key, now) : stored[index]))
    )
  }

  set(entries: ReadonlyMap<string, Entry>): Step<void> {
    return Effect.sync(() => entries.forEach((entry, key) => this.write(key, entry)))
  }

  delete(keys: ReadonlyArray<string>, tags: ReadonlyArray<string>): Step<void> {
    return this.remove({ _tag: "Delete", keys, tags }, () => this.store.delete(keys, tags))
  }

  get clear(): Step<void> {
    return this.remove({ _tag: "Clear" }, () => this.store.clear)
  }

  get keys(): Step<ReadonlyArray<string>> {
    return Effect.gen(this, function* () {
      const candidates = [...new Set([...(yield* this.store.keys), ...this.journal.writtenKeys])]
      const entries = yield* this.get(candidates)
      return candidates.filter((_, index) => entries[index]?.kind === "value")
    })
  }

  get size(): Step<number> {
    return Effect.map(this.keys, ({ length }) => length)
  }

  swap(key: string, expected: string | undefined, next: Entry | undefined): Step<boolean> {
    // An entry with a tag that the transaction has flushed is written again after the commit, which repeats that flush.
    const inStore = Effect.tap(this.store.swap(key, expected, next), (swapped) => {
      if (swapped && next !== undefined && this.journal.covers(key, next)) this.write(key, next)
    })
    return this.atomically(key, inStore, (entry) => {
      if (entry?.value !== expected) return false
      if (next === undefined) this.journal.add(this.level, { _tag: "Delete", keys: [key], tags: noTags })
      else this.write(key, next)
      return true
    })
  }

  increment(key: string, by: number, expiresAt: number): Step<number | undefined> {
    return this.atomically(key, this.store.increment(key, by, expiresAt), (entry) => {
      const next = incremented(entry, by, expiresAt)
      if (next === undefined) return undefined
      this.write(key, next)
      return Number(next.value)
    })
  }

  private write(key: string, entry: Entry): void {
    this.journal.add(this.level, { _tag: "Write", key, entry })
  }

  /** A transactional store removes just before the commit: nobody would see it sooner, and its row locks are short. */
  private remove(change: Change, atOnce: () => Step<void>): Step<void> {
    return Effect.suspend(() => {
      this.journal.add(this.level, change)
      return this.backend.transactional === undefined ? atOnce() : Effect.void
    })
  }

  private atomically<A>(key: string, inStore: Step<A>, inJournal: (entry: Entry | undefined) => A): Step<A> {
    return Effect.flatMap(this.store.get([key]), ([stored]) =>
      this.journal.covers(key, stored)
        ? Effect.map(Clock.currentTimeMillis, (now) => inJournal(this.journal.written(key, now)))
        : inStore
    )
  }
}
