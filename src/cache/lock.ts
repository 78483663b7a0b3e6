import { randomUUID } from "node:crypto"
import { Cause, Clock, Effect, Exit, Fiber, Option, Schedule } from "effect"
import { type AnyFiber, nowOf } from "../base/effectInternals.js"
import { keepLease } from "../base/lease.js"
import { waitInRealTime } from "../base/realTime.js"
import { doubling, pollInRealTime } from "../base/retry.js"
import { transactionOf } from "../database/internal.js"
import { type CacheError, type CacheStoreError, LockLost } from "./errors.js"
import { lockKey, millisOf, quote, refuse } from "./input.js"
import type { LockOptions, RenewOption } from "./options.js"
import type { Backend } from "./stores/backend.js"
import { type Entry, noTags } from "./stores/store.js"

/** The pauses are in real time, since another process releases in real time. */
const polling = Schedule.jittered(doubling(2, 50))

/** One caller's hold on a lock. */
class Holder {
  private readonly owner = randomUUID()
  /** When the lease was last taken or renewed, on `Clock`. */
  private since = 0

  constructor(
    private readonly backend: Backend,
    private readonly key: string,
    private readonly ttl: number
  ) {}

  private entry(now: number): Entry {
    return { value: this.owner, expiresAt: now + this.ttl, tags: noTags, kind: "lock" }
  }

  private write(expected: string | undefined, renew?: Backend["renew"]): Effect.Effect<boolean, CacheStoreError> {
    const { store } = this.backend
    const swap = renew ?? store.swap.bind(store)
    return Effect.flatMap(Clock.currentTimeMillis, (now) =>
      Effect.tap(swap(this.key, expected, this.entry(now)), (held) => {
        if (held) this.since = now
      })
    )
  }

  acquire(): Effect.Effect<boolean, CacheStoreError> {
    return this.write(undefined)
  }

  release(): Effect.Effect<boolean, CacheStoreError> {
    return this.backend.store.swap(this.key, this.owner, undefined)
  }

  /** Gives false when the lock is lost. Without an answer that is a little before the lease ends, to stop in time. */
  renew(): Effect.Effect<boolean, CacheStoreError> {
    return Effect.flatMap(Clock.currentTimeMillis, (now) => {
      const left = this.since + this.ttl * 0.85 - now
      if (left <= 0) return Effect.succeed(false)
      return waitInRealTime((onOwnClock) =>
        onOwnClock(this.write(this.owner, this.backend.renew)).pipe(
          Effect.disconnect,
          Effect.timeoutTo({ duration: left, onSuccess: (held) => held, onTimeout: () => false })
        )
      )
    })
  }

  /**
   * For a lock whose row belongs to an open transaction. Nobody outside can have taken it, so a late renewal takes it
   * again. Interrupting the statement would abort the transaction.
   */
  renewInTransaction(): Effect.Effect<boolean, CacheStoreError> {
    return Effect.uninterruptible(
      Effect.flatMap(this.write(this.owner), (held) => (held ? Effect.succeed(true) : this.acquire()))
    )
  }
}

/**
 * Interrupts `effect` when `keep` ends. Unlike a race, it goes on with `keep` until the effect's finalizers have run,
 * and does not return before then, so the lock is not released under them.
 */
const whileHeld = <A, E, R>(
  name: string,
  effect: Effect.Effect<A, E, R>,
  keep: Effect.Effect<void>
): Effect.Effect<A, E | LockLost, R> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.gen(function* () {
      let lost = false
      const work = yield* Effect.fork(restore(effect))
      const keeper = yield* keep.pipe(
        Effect.catchAllDefect((defect) =>
          Effect.logError(`Could not renew the lock ${quote(name)}`, Cause.die(defect))
        ),
        Effect.flatMap(() => {
          lost = true
          return Fiber.interruptFork(work)
        }),
        Effect.interruptible,
        Effect.fork
      )
      const stop = Effect.zipRight(Fiber.interrupt(work), Fiber.interrupt(keeper))
      const exit = yield* Effect.ensuring(restore(Fiber.await(work)), stop)
      return lost && Exit.isInterrupted(exit) ? yield* new LockLost({ key: name }) : yield* Fiber.join(work)
    })
  )

export const lock = <A, E, R>(
  backend: Backend,
  fiber: AnyFiber,
  name: string,
  effect: Effect.Effect<A, E, R>,
  options: LockOptions & RenewOption
): Effect.Effect<Option.Option<A>, E | CacheError | LockLost, R> =>
  Effect.gen(function* () {
    const key = yield* lockKey(name)
    const ttl = yield* millisOf(options.ttl ?? "10 seconds", "ttl")
    const wait = yield* millisOf(options.wait ?? 0, "wait")
    if (ttl === 0) return yield* refuse(`The lock ${quote(name)} would exclude nobody. Give it a ttl above zero.`)
    if (typeof (options.renew ?? false) !== "boolean") {
      return yield* refuse(`The cache option renew is ${String(options.renew)}. Use true or false.`)
    }
    const holder = new Holder(backend, key, ttl)
    const renew = Effect.suspend(() =>
      backend.transactional && transactionOf(fiber) !== undefined ? holder.renewInTransaction() : holder.renew()
    )
    const work = options.renew && Number.isFinite(ttl) ? whileHeld(name, effect, keepLease(ttl, renew)) : effect
    // The work is done by now, so its outcome stands, and the lease frees the lock.
    const release = Effect.catchAll(holder.release(), (error) =>
      Effect.logWarning(`Could not release the lock ${quote(name)}`, Cause.fail(error))
    )
    const attempt = Effect.acquireUseRelease(
      holder.acquire(),
      (held) => (held ? Effect.asSome(work) : Effect.succeedNone),
      (held) => (held ? release : Effect.void)
    )
    const deadline = nowOf(fiber) + wait
    return yield* pollInRealTime(attempt, (result) => Option.isSome(result) || nowOf(fiber) >= deadline, polling)
  })
