import { Effect } from "effect"
import type { Hooks, Transaction } from "../../database/internal.js"
import type { CacheStoreError } from "../errors.js"
import type { Backend } from "../stores/backend.js"
import type { Entry } from "../stores/store.js"

export interface Write {
  readonly _tag: "Write"
  readonly key: string
  readonly entry: Entry
  /** Set for a loaded value, which is stored only over this reservation, and not at all without one. */
  readonly loaded?: { readonly reservation: string | undefined }
}

export type Change =
  | Write
  | { readonly _tag: "Delete"; readonly keys: ReadonlyArray<string>; readonly tags: ReadonlyArray<string> }
  | { readonly _tag: "Clear" }

interface Remover<E> {
  readonly delete: (keys: ReadonlyArray<string>, tags: ReadonlyArray<string>) => Effect.Effect<unknown, E>
  readonly clear: Effect.Effect<unknown, E>
}

const overlap = (some: ReadonlyArray<string>, others: ReadonlyArray<string>): boolean =>
  some.some((tag) => others.includes(tag))

/** What a run of changes comes to: the removals, and then the writes that none of them undid. */
class NetChanges {
  cleared = false
  readonly keys = new Set<string>()
  readonly tags = new Set<string>()
  readonly writes = new Map<string, Write>()

  apply(change: Change): void {
    if (change._tag === "Write") {
      // A load may not be stored, and the value that an earlier put replaced must go all the same.
      const earlier = this.writes.get(change.key)
      if (change.loaded !== undefined && earlier !== undefined && !earlier.loaded) this.keys.add(change.key)
      this.writes.set(change.key, change)
    } else if (change._tag === "Clear") {
      this.cleared = true
      this.writes.clear()
    } else {
      for (const tag of change.tags) this.tags.add(tag)
      const tagged = change.tags.length === 0 ? [] : [...this.writes.values()]
      const flushed = tagged.filter(({ entry }) => overlap(entry.tags, change.tags)).map(({ key }) => key)
      for (const key of [...change.keys, ...flushed]) {
        this.keys.add(key)
        this.writes.delete(key)
      }
    }
  }
}

/**
 * Before a commit, going first gives every transaction the same lock order. After it, whoever is told of the commit
 * finds the cache up to date.
 */
const addFirst = <E>(hooks: Hooks<E>, effect: Effect.Effect<unknown, E>): void => {
  const others = [...hooks.effects]
  hooks.effects.clear()
  hooks.add(effect)
  for (const [key, other] of others) hooks.add(other, key)
}

/** The changes that one transaction, with its savepoints, has made to one cache. */
export class Journal {
  private readonly changes: Array<Change> = []
  private readonly undone = new Set<Change>()
  private known: NetChanges | undefined = new NetChanges()

  constructor(
    private readonly backend: Backend,
    private readonly outermost: Transaction
  ) {}

  private get net(): NetChanges {
    if (this.known === undefined) {
      this.known = new NetChanges()
      for (const change of this.changes) if (!this.undone.has(change)) this.known.apply(change)
    }
    return this.known
  }

  add(level: Transaction, change: Change): void {
    if (this.changes.length === 0) this.hook()
    this.changes.push(change)
    this.known?.apply(change)
    if (level === this.outermost) return
    level.afterRollback.add(
      Effect.sync(() => {
        this.undone.add(change)
        this.known = undefined
      })
    )
  }

  /** Whether the transaction has written or removed the key, whose entry in the store is `stored`. */
  covers(key: string, stored?: Entry): boolean {
    const { cleared, keys, tags, writes } = this.net
    return cleared || writes.has(key) || keys.has(key) || (stored?.tags.some((tag) => tags.has(tag)) ?? false)
  }

  written(key: string, now: number): Entry | undefined {
    const entry = this.net.writes.get(key)?.entry
    return entry !== undefined && entry.expiresAt > now ? entry : undefined
  }

  get writtenKeys(): Iterable<string> {
    return this.net.writes.keys()
  }

  /** Gives a test for whether a change from now on has touched a key or its tags. */
  watch(key: string, tags: ReadonlyArray<string>): () => boolean {
    const start = this.changes.length
    return () =>
      this.changes.slice(start).some((change) => {
        if (change._tag === "Write") return change.key === key
        return change._tag === "Clear" || change.keys.includes(key) || overlap(change.tags, tags)
      })
  }

  private hook(): void {
    const { store, transactional } = this.backend
    if (transactional !== undefined) addFirst(this.outermost.beforeCommit, this.removals(transactional))
    addFirst(
      this.outermost.afterCommit,
      Effect.flatMap(this.removals(store), () => this.writes())
    )
  }

  private removals<E>(from: Remover<E>): Effect.Effect<unknown, E> {
    return Effect.suspend(() => {
      const { cleared, keys, tags } = this.net
      return cleared ? from.clear : keys.size + tags.size === 0 ? Effect.void : from.delete([...keys], [...tags])
    })
  }

  private writes(): Effect.Effect<void, CacheStoreError> {
    if (this.net.writes.size === 0) return Effect.void
    const { store } = this.backend
    const puts = new Map<string, Entry>()
    const loads: Array<Effect.Effect<boolean, CacheStoreError>> = []
    for (const { key, entry, loaded } of this.net.writes.values()) {
      if (loaded === undefined) puts.set(key, entry)
      else if (loaded.reservation !== undefined) loads.push(store.swap(key, loaded.reservation, entry))
    }
    return Effect.all(puts.size === 0 ? loads : [store.set(puts), ...loads], { discard: true })
  }
}
