import { randomUUID } from "node:crypto"
import { Clock, Effect, Exit, Fiber } from "effect"
import { realSleep } from "../base/realTime.js"
import { type Notes, seal, unseal } from "./envelope.js"
import type { CacheStoreError } from "./errors.js"
import type { Entry, Store } from "./store.js"

const leaseMillis = 3000
const renewalMillis = 1000

// Far longer than the lease, so that a load that blocks the event loop is still stored if nobody took it over.
const reservationMillis = 3_600_000

export const isBeingLoaded = ({ leaseEnd }: Notes): boolean => leaseEnd !== undefined && leaseEnd > Date.now()

export const reservation = (notes: Notes, tags: ReadonlyArray<string>, now: number): Entry => ({
  value: seal({ ...notes, json: "" }),
  expiresAt: now + reservationMillis,
  tags,
  kind: "reservation"
})

/**
 * The right to load a key, kept in the key's own entry. Whatever removes or replaces that entry, in any process,
 * thereby ends the claim, and the load's result is not stored.
 */
export class Claim {
  readonly loader: string = randomUUID()
  private expected: string | undefined

  constructor(
    private readonly store: Store,
    private readonly key: string,
    private readonly tags: ReadonlyArray<string>,
    found: Entry | undefined,
    /** The value that readers keep getting meanwhile. */
    private readonly stale?: Entry
  ) {
    this.expected = found?.value
  }

  /** Takes the claim or extends its lease, unless the entry has changed. */
  readonly take: Effect.Effect<boolean, CacheStoreError> = Effect.flatMap(Clock.currentTimeMillis, (now) => {
    const notes = { loader: this.loader, leaseEnd: Date.now() + leaseMillis }
    const next =
      this.stale === undefined
        ? reservation(notes, this.tags, now)
        : { ...this.stale, value: seal({ ...unseal(this.stale.value), ...notes }) }
    return Effect.tap(this.store.swap(this.key, this.expected, next), (taken) => {
      if (taken) this.expected = next.value
    })
  }).pipe(Effect.uninterruptible)

  /** Keeps the claim while `load` runs, and then stores the entry that it gives, or else gives the claim up. */
  fulfil<A extends { readonly entry: Entry | undefined }, E, R>(load: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    const heartbeat = Effect.zipRight(
      realSleep(renewalMillis),
      Effect.orElseSucceed(this.take, () => true)
    ).pipe(Effect.repeat({ while: (held) => held }), Effect.interruptible)
    return Effect.acquireUseRelease(
      Effect.fork(heartbeat),
      () => load,
      (beating, exit) =>
        Fiber.interrupt(beating).pipe(
          Effect.andThen(() =>
            this.store.swap(this.key, this.expected, Exit.isSuccess(exit) ? exit.value.entry : this.stale)
          ),
          Effect.ignore
        )
    )
  }
}
