// One fiber writes for the whole process, so a crowd that joins at once shares a few transactions.
import { Cause, Deferred, Effect, Exit, FiberId, type Scope } from "effect"
import { keepLease } from "../../base/lease.js"
import { nextTurn, realSleep, waitInRealTime } from "../../base/realTime.js"
import { outsideTransaction, transactionOf } from "../../database/internal.js"
import { type BroadcastError, shutDown, unavailable } from "../errors.js"
import { nowOn, type PresenceState } from "./state.js"
import { writeRound } from "./write.js"

const pauseAfterFailure = "500 millis"
const shutdownLimit = "5 seconds"

/** Asks for a round of writes, and waits for it. A transaction does not wait: on SQLite the round waits for it. */
export const written = (state: PresenceState): Effect.Effect<void, BroadcastError> =>
  Effect.withFiberRuntime((fiber) => {
    if (state.closed) return shutDown()
    state.due.unsafeOpen()
    return transactionOf(fiber) === undefined ? Deferred.await(state.nextRound) : Effect.void
  })

const writeWhenDue = (state: PresenceState): Effect.Effect<never> => {
  let failing = false
  return Effect.forever(
    Effect.gen(function* () {
      yield* Effect.zipRight(state.due.await, nextTurn)
      state.due.unsafeClose()
      const round = state.nextRound
      state.nextRound = Deferred.unsafeMake(FiberId.none)
      state.isWriting = true
      const exit = yield* writeRound(state).pipe(
        Effect.mapError(unavailable("presence cannot be written")),
        Effect.onInterrupt(() => Deferred.fail(round, shutDown())),
        Effect.exit
      )
      state.isWriting = false
      yield* Deferred.done(round, exit)
      if (Exit.isFailure(exit) && !failing) yield* Effect.logWarning("Changes of presence are delayed", exit.cause)
      failing = Exit.isFailure(exit)
      if (failing) yield* realSleep(pauseAfterFailure)
      if (failing || state.unwritten.size > 0) state.due.unsafeOpen()
    })
  )
}

/** Only while it has members. A process that has lost its lease, as after a long pause, has a round write them again. */
const keepOwnLease = (state: PresenceState): Effect.Effect<never> => {
  const renew = Effect.gen(function* () {
    if (state.local.size === 0) {
      state.joined.unsafeClose()
      return false
    }
    if (!(yield* state.store.renewLease(nowOn(state) + state.leaseMillis))) state.due.unsafeOpen()
    return true
  })
  return Effect.forever(state.joined.whenOpen(keepLease(state.leaseMillis, renew)))
}

/** Also takes some real time, or a `TestClock` that is moved by a day would stop here for every ten seconds of it. */
const pause = (millis: number): Effect.Effect<unknown> =>
  Effect.zip(Effect.sleep(millis), realSleep(Math.min(millis, 250)), { concurrent: true })

/** Asks for a round whenever some process's lease has run out. */
const watchLeases = (state: PresenceState): Effect.Effect<never> =>
  Effect.forever(
    Effect.gen(function* () {
      const first = yield* Effect.orElseSucceed(state.store.firstExpiry, () => Number.POSITIVE_INFINITY)
      const left = first - nowOn(state)
      yield* left > 0 ? pause(Math.min(left, state.leaseMillis / 3)) : Effect.ignore(written(state))
    })
  )

/** Takes this process's members off at once, so that nobody has to wait for its lease. */
const leaveAll = (state: PresenceState): Effect.Effect<void> =>
  Effect.gen(function* () {
    const hasRows = state.isWriting || state.local.size + state.unwritten.size > 0
    state.closed = true
    state.local.clear()
    state.unwritten.clear()
    yield* Deferred.fail(state.nextRound, shutDown())
    if (!hasRows) return
    yield* waitInRealTime((onOwnClock) =>
      Effect.timeout(Effect.interruptible(onOwnClock(writeRound(state))), shutdownLimit)
    ).pipe(
      Effect.catchAll((error) =>
        Effect.logWarning("This process's members stay until its lease ends", Cause.fail(error))
      )
    )
  })

export const startRounds = (state: PresenceState): Effect.Effect<void, never, Scope.Scope> =>
  Effect.gen(function* () {
    yield* Effect.addFinalizer(() => outsideTransaction(leaveAll(state)))
    for (const loop of [writeWhenDue, keepOwnLease, watchLeases]) {
      yield* loop(state).pipe(outsideTransaction, Effect.interruptible, Effect.forkScoped)
    }
  })
