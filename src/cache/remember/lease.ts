import { randomUUID } from "node:crypto"
import { Clock, Effect, Exit, Fiber } from "effect"
import { keepLease } from "../../base/lease.js"
import { waitInRealTime } from "../../base/realTime.js"
import type { CacheStoreError } from "../errors.js"
import type { Backend } from "../stores/backend.js"
import type { Entry } from "../stores/store.js"
import { type Notes, seal, unseal } from "../values/envelope.js"

const leaseMillis = 3000

// Far longer than the lease, so that a load that blocks the event loop is still stored if nobody took it over.
const reservationMillis = 3_600_000

export const isBeingLoaded = ({ leaseEnd }: Notes): boolean => leaseEnd !== undefined && leaseEnd > Date.now()

export const reservation = (notes: Notes, tags: ReadonlyArray<string>, now: number): Entry => ({
  value: seal({ ...notes, json: "" }),
  expiresAt: now + reservationMillis,
  tags,
  kind: "reservation"
})

/** A flush of a tag of the old entry, or of the new one, must stop a load from being stored. */
export const tagsToWatch = (tags: ReadonlyArray<string>, found: Entry | undefined): ReadonlyArray<string> =>
  found === undefined ? tags : [...new Set([...found.tags, ...tags])]

/**
 * The right to load a key, kept in the key's own entry. Whatever removes or replaces that entry, in any process,
 * thereby ends the lease, and the load's result is not stored.
 */
export class LoadLease {
  readonly loader: string = randomUUID()
  private expected: string | undefined
  private readonly tags: ReadonlyArray<string>

  constructor(
    private readonly backend: Backend,
    private readonly key: string,
    tags: ReadonlyArray<string>,
    found: Entry | undefined,
    /** The value that readers keep getting meanwhile. */
    private readonly stale?: Entry
  ) {
    this.expected = found?.value
    this.tags = tagsToWatch(tags, found)
  }

  /** Takes the lease, unless the entry has changed. */
  get take(): Effect.Effect<boolean, CacheStoreError> {
    return this.write()
  }

  private write(renew?: Backend["renew"]): Effect.Effect<boolean, CacheStoreError> {
    const { store } = this.backend
    const swap = renew ?? store.swap.bind(store)
    return Effect.flatMap(Clock.currentTimeMillis, (now) => {
      const notes = { loader: this.loader, leaseEnd: Date.now() + leaseMillis }
      const next =
        this.stale === undefined
          ? reservation(notes, this.tags, now)
          : { ...this.stale, tags: this.tags, value: seal({ ...unseal(this.stale.value), ...notes }) }
      return Effect.tap(swap(this.key, this.expected, next), (taken) => {
        if (taken) this.expected = next.value
      })
    }).pipe(Effect.uninterruptible)
  }

  /** Keeps the lease while `load` runs, and then stores the entry that it gives, or else gives the lease up. */
  fulfil<A extends { readonly entry: Entry | undefined }, E, R>(load: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    const renew = this.write(this.backend.renew)
    const heartbeat = Effect.interruptible(waitInRealTime((onOwnClock) => keepLease(leaseMillis, onOwnClock(renew))))
    return Effect.acquireUseRelease(
      Effect.fork(heartbeat),
      () => load,
      (beating, exit) =>
        Fiber.interrupt(beating).pipe(
          Effect.andThen(() =>
            this.backend.store.swap(this.key, this.expected, Exit.isSuccess(exit) ? exit.value.entry : this.stale)
          ),
          Effect.ignore
        )
    )
  }
}
