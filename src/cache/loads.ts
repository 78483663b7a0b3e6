import { randomUUID } from "node:crypto"
import { Cause, Clock, Effect, Either, Exit } from "effect"
import { realSleep } from "../base/realTime.js"
import { afterCommit, outsideTransaction, type Transaction, transactionOf } from "../database/internal.js"
import { Claim, isBeingLoaded, reservation } from "./claim.js"
import type { Core } from "./core.js"
import { unseal } from "./envelope.js"
import type { CacheStoreError } from "./errors.js"
import type { Flight } from "./flights.js"
import { quote } from "./input.js"
import type { Entry } from "./store.js"

export interface Loaded {
  readonly json: string
  /** Absent when the value is too large to keep. */
  readonly entry: Entry | undefined
}

export interface Request<E, R> {
  readonly core: Core
  readonly key: string
  readonly tags: ReadonlyArray<string>
  readonly load: Effect.Effect<Loaded, E, R>
}

const longestPollMillis = 100
const warningMillis = 60_000

/** Loads without the store, which has failed. Nothing can show that this load still stands. */
export const loadUncached = <E, R>(
  { core, load }: Request<E, R>,
  error: CacheStoreError,
  flight: Flight
): Effect.Effect<string, E, R> =>
  Effect.gen(function* () {
    flight.began = core.flights.moment()
    flight.stands = () => false
    if (Date.now() - core.warnedAt > warningMillis) {
      core.warnedAt = Date.now()
      yield* Effect.logWarning("Cache.remember is loading without its store", Cause.fail(error))
    }
    return (yield* load).json
  })

const isTaken = (entry: Entry | undefined): boolean =>
  entry?.kind === "reservation" && isBeingLoaded(unseal(entry.value))

/** Loads under a claim. Gives `undefined` when the entry is no longer `found`, as after another process has loaded it. */
export const loadShared = <E, R>(
  request: Request<E, R>,
  found: Entry | undefined,
  flight: Flight
): Effect.Effect<string | undefined, E, R> =>
  Effect.gen(function* () {
    const { core, key, tags, load } = request
    const { store } = core.backend
    if (isTaken(found)) {
      for (let pause = 2; ; pause = Math.min(pause * 2, longestPollMillis)) {
        yield* realSleep(pause)
        const [entry] = yield* Effect.orElseSucceed(store.get([key]), () => [])
        if (!isTaken(entry)) return undefined
      }
    }
    const claim = new Claim(store, key, tags, found)
    return yield* Effect.uninterruptibleMask((restore) =>
      Effect.gen(function* () {
        const taken = yield* Effect.either(claim.take)
        if (Either.isLeft(taken)) return yield* restore(loadUncached(request, taken.left, flight))
        if (!taken.right) return undefined
        flight.began = core.flights.moment()
        flight.stands = (loader) => loader === claim.loader
        return (yield* claim.fulfil(restore(load))).json
      })
    )
  })

/**
 * Loads for a transaction, which waits for nobody. Its reservation has no lease, so nobody waits for it either: it
 * only shows, at the commit, whether the key was forgotten meanwhile.
 */
export const loadWithin = <E, R>(
  { core, key, tags, load }: Request<E, R>,
  found: Entry | undefined,
  flight: Flight,
  level: Transaction
): Effect.Effect<string, E, R> =>
  Effect.gen(function* () {
    const { store, transactional } = core.backend
    const journal = core.journalOf(level)
    const overtaken = journal.watch(key, tags)
    flight.began = core.flights.moment()
    flight.stands = () => !overtaken()

    let reserved = found?.kind === "reservation" ? found.value : undefined
    let release: Effect.Effect<void> = Effect.void
    if (reserved === undefined && !journal.covers(key)) {
      const entry = reservation({ loader: randomUUID() }, tags, yield* Clock.currentTimeMillis)
      release = Effect.ignore(store.swap(key, entry.value, undefined))
      level.afterRollback.add(release)
      const reserve = store.swap(key, found?.value, entry)
      if (yield* Effect.orElseSucceed(transactional?.publicly(reserve) ?? reserve, () => false)) reserved = entry.value
    }

    const { json } = yield* Effect.onExit(load, (exit) =>
      Effect.withFiberRuntime((fiber) => {
        const entry = Exit.isSuccess(exit) ? exit.value.entry : undefined
        // A forked fiber can outlive its transaction, and what it read there may have been rolled back.
        if (entry === undefined || transactionOf(fiber) !== level || overtaken()) return afterCommit(release)
        journal.add(level, { _tag: "Write", key, entry, loaded: { reservation: reserved } })
        return Effect.void
      })
    )
    return json
  })

/** Replaces a stale value in the background, unless somebody already is. Readers keep getting it meanwhile. */
export const refresh = <E, R>({ core, key, tags, load }: Request<E, R>, stale: Entry): Effect.Effect<void, never, R> =>
  Effect.suspend(() => {
    if (core.refreshing.has(key)) return Effect.void
    core.refreshing.add(key)
    const claim = new Claim(core.backend.store, key, tags, stale, stale)
    return Effect.whenEffect(claim.fulfil(Effect.interruptible(load)), claim.take).pipe(
      Effect.catchAllCause((cause) =>
        Cause.isInterruptedOnly(cause)
          ? Effect.void
          : Effect.logWarning(`Could not refresh the cache key ${quote(key)}`, cause)
      ),
      Effect.ensuring(Effect.sync(() => core.refreshing.delete(key))),
      outsideTransaction,
      Effect.forkIn(core.scope),
      Effect.asVoid
    )
  }).pipe(Effect.uninterruptible)
