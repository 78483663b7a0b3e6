// Processes that migrate together take turns, one migration at a time.
import { randomUUID } from "node:crypto"
import { Effect, Option } from "effect"
import { realSleep } from "../../base/realTime.js"
import { type DatabaseError, type Engine, transactionOf } from "../../database/internal.js"
import type { Step } from "../dialects/dialect.js"
import { dialectOf } from "../dialects/pick.js"
import { refusal } from "../errors.js"
import {
  ensureLeaseTable,
  holdLease,
  type Lease,
  leaseLost,
  leaseMillis,
  readLease,
  releaseLease,
  takeLease
} from "./lease.js"

/** One migration's `up` or `down`. */
export interface Turn<R> {
  /** False if another process has done it meanwhile. */
  readonly isDue: Step<boolean>
  readonly work: Effect.Effect<unknown, unknown, R>
  /** Writes in the ledger that it is done. */
  readonly record: Step
}

const pollMillis = 200

const lock = (engine: Engine): Step => engine.lock("keelson_migrations")

export const refuseInTransaction = (message: string): Step =>
  Effect.withFiberRuntime((fiber) => (transactionOf(fiber) === undefined ? Effect.void : refusal(message)))

/** Waits while a process renews the lease, and removes a lease that nobody renews. */
const waitForLease = (engine: Engine): Step =>
  Effect.gen(function* () {
    let last: Lease | undefined
    // Polls are counted, and not seconds, because a statement that holds up this process holds up the renewals too.
    for (let unchanged = 0; ; unchanged++) {
      const lease = yield* engine.transaction(readLease(engine))
      if (lease === undefined) return
      if (lease.holder !== last?.holder || lease.renewals !== last.renewals) unchanged = 0
      if (unchanged * pollMillis >= leaseMillis) return yield* releaseLease(engine, lease.holder)
      last = lease
      yield* realSleep(pollMillis)
    }
  })

/** Runs `effect` in a transaction during which no other process migrates. */
const exclusively = <A, E, R>(engine: Engine, effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | DatabaseError, R> =>
  Effect.gen(function* () {
    const isFree = Effect.map(Effect.zipRight(lock(engine), readLease(engine)), (lease) => lease === undefined)
    while (true) {
      const result = yield* dialectOf(engine).transaction(Effect.whenEffect(effect, isFree))
      if (Option.isSome(result)) return result.value
      yield* waitForLease(engine)
    }
  })

/** Says whether this process did the work. */
export const inTransaction = <R>(
  engine: Engine,
  { isDue, work, record }: Turn<R>
): Effect.Effect<boolean, unknown, R> =>
  Effect.map(exclusively(engine, Effect.whenEffect(Effect.zipRight(work, record), isDue)), Option.isSome)

/** As `inTransaction`, but only the record is written in one. */
export const underLease = <R>(engine: Engine, { isDue, work, record }: Turn<R>): Effect.Effect<boolean, unknown, R> =>
  Effect.gen(function* () {
    const holder = randomUUID()
    yield* refuseInTransaction("It has transaction: false, so it cannot run inside the caller's transaction.")
    yield* ensureLeaseTable(engine)
    const finish = Effect.all([
      lock(engine),
      Effect.filterOrFail(releaseLease(engine, holder), Boolean, leaseLost),
      record
    ])
    return yield* Effect.gen(function* () {
      if (Option.isNone(yield* exclusively(engine, Effect.whenEffect(takeLease(engine, holder), isDue)))) return false
      yield* Effect.raceFirst(Effect.interruptible(work), Effect.interruptible(holdLease(engine, holder)))
      yield* engine.transaction(finish)
      return true
    }).pipe(Effect.onError(() => Effect.ignore(releaseLease(engine, holder))))
  })
