import { randomUUID } from "node:crypto"
import { Cause, Clock, Effect, Either, Exit } from "effect"
import { doubling, pollInRealTime } from "../../base/retry.js"
import { afterCommit, outsideTransaction, type Transaction, transactionOf } from "../../database/internal.js"
import type { CacheStoreError } from "../errors.js"
import { quote } from "../input.js"
import type { CacheState } from "../state.js"
import type { Entry } from "../stores/store.js"
import { unseal } from "../values/envelope.js"
import type { Flight } from "./flights.js"
import { isBeingLoaded, LoadLease, reservation, tagsToWatch } from "./lease.js"

export interface Loaded {
  readonly json: string
  /** Absent when the value is too large to keep. */
  readonly entry: Entry | undefined
}

export interface Request<E, R> {
  readonly state: CacheState
  readonly key: string
  readonly tags: ReadonlyArray<string>
  readonly load: Effect.Effect<Loaded, E, R>
}

const polling = doubling(2, 100)
const warningMillis = 60_000

/** Loads without the store, which has failed. Nothing can show whether a change has overtaken this load. */
export const loadUncached = <E, R>(
  { state, load }: Request<E, R>,
  error: CacheStoreError,
  flight: Flight
): Effect.Effect<string, E, R> =>
  Effect.gen(function* () {
    flight.began = state.flights.moment()
    flight.isCurrent = () => false
    if (Date.now() - state.warnedAt > warningMillis) {
      state.warnedAt = Date.now()
      yield* Effect.logWarning("Cache.remember is loading without its store", Cause.fail(error))
    }
    return (yield* load).json
  })

const isTaken = (entry: Entry | undefined): boolean =>
  entry?.kind === "reservation" && isBeingLoaded(unseal(entry.value))

/** Loads under a lease. Gives `undefined` when the entry is no longer `found`, as after another process has loaded it. */
export const loadShared = <E, R>(
  request: Request<E, R>,
  found: Entry | undefined,
  flight: Flight
): Effect.Effect<string | undefined, E, R> =>
  Effect.gen(function* () {
    const { state, key, tags, load } = request
    const { store } = state.backend
    if (isTaken(found)) {
      const look = Effect.orElseSucceed(store.get([key]), () => [])
      return yield* Effect.as(
        pollInRealTime(look, ([entry]) => !isTaken(entry), polling),
        undefined
      )
    }
    const lease = new LoadLease(state.backend, key, tags, found)
    return yield* Effect.uninterruptibleMask((restore) =>
      Effect.gen(function* () {
        const taken = yield* Effect.either(lease.take)
        if (Either.isLeft(taken)) return yield* restore(loadUncached(request, taken.left, flight))
        if (!taken.right) return undefined
        flight.began = state.flights.moment()
        flight.isCurrent = (loader) => loader === lease.loader
        return (yield* lease.fulfil(restore(load))).json
      })
    )
  })

/**
 * Loads for a transaction, which waits for nobody. Its reservation has no lease, so nobody waits for it either: it
 * only shows, at the commit, whether the key was forgotten meanwhile.
 */
export const loadWithin = <E, R>(
  { state, key, tags, load }: Request<E, R>,
  found: Entry | undefined,
  flight: Flight,
  level: Transaction
): Effect.Effect<string, E, R> =>
  Effect.gen(function* () {
    const { store, transactional } = state.backend
    const journal = state.journalOf(level)
    const watched = tagsToWatch(tags, found)
    const overtaken = journal.watch(key, watched)
    flight.began = state.flights.moment()
    flight.isCurrent = () => !overtaken()

    // Another's reservation serves as well, if a flush of any of this load's tags would remove it.
    let reserved = found?.kind === "reservation" && watched.length === found.tags.length ? found.value : undefined
    let release: Effect.Effect<void> = Effect.void
    if (reserved === undefined && !isTaken(found) && !journal.covers(key)) {
      const entry = reservation({ loader: randomUUID() }, watched, yield* Clock.currentTimeMillis)
      release = Effect.ignore(store.swap(key, entry.value, undefined))
      level.afterRollback.add(release)
      const reserve = transactional?.reserve ?? store.swap.bind(store)
      if (yield* Effect.orElseSucceed(reserve(key, found?.value, entry), () => false)) reserved = entry.value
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
export const refresh = <E, R>({ state, key, tags, load }: Request<E, R>, stale: Entry): Effect.Effect<void, never, R> =>
  Effect.suspend(() => {
    if (state.refreshing.has(key)) return Effect.void
    state.refreshing.add(key)
    const lease = new LoadLease(state.backend, key, tags, stale, stale)
    return Effect.whenEffect(lease.fulfil(Effect.interruptible(load)), lease.take).pipe(
      Effect.catchAllCause((cause) =>
        Cause.isInterruptedOnly(cause)
          ? Effect.void
          : Effect.logWarning(`Could not refresh the cache key ${quote(key)}`, cause)
      ),
      Effect.ensuring(Effect.sync(() => state.refreshing.delete(key))),
      outsideTransaction,
      Effect.forkIn(state.scope),
      Effect.asVoid
    )
  }).pipe(Effect.uninterruptible)
