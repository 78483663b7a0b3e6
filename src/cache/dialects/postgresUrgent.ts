// Nobody can delete a row that is not committed, so a transaction's reservation needs a second connection. It cannot
// come from the pool, all of which transactions may hold, and so it is the one that is reserved for upkeep.
import { Effect } from "effect"
import { waitInRealTime } from "../../base/realTime.js"
import { Gate, isOutage, outsideTransaction } from "../../database/internal.js"
import { storeFailure } from "../errors.js"
import type { Store } from "../stores/store.js"
import type { CacheDialect } from "./dialect.js"

/** Waiting for a row that a transaction has locked would hold up the heartbeats of jobs. */
const limitLockWaits = "SET LOCAL lock_timeout = '50ms'"

const longestWaitMillis = 750
const pauseMillis = 10_000

export const urgentSwaps: CacheDialect["urgentSwaps"] = (engine, swap) => {
  const renew: Store["swap"] = (key, expected, next) =>
    engine.transaction(Effect.zipRight(engine.enqueue(limitLockWaits), swap(key, expected, next))).pipe(
      engine.upkeep,
      outsideTransaction,
      Effect.mapError((error) =>
        error._tag === "CacheStoreError" ? error : storeFailure("database", error, isOutage(error))
      )
    )

  // One at a time, so that a renewal is never behind more than one.
  const reservations = new Gate(1, pauseMillis, "other reservations of the cache")
  // Behind a pooler even the reserved connection can be kept waiting by the very transactions that ask.
  let pausedUntil = 0
  const pause = (): boolean => {
    pausedUntil = Date.now() + pauseMillis
    return false
  }
  const reserve: Store["swap"] = (key, expected, next) =>
    waitInRealTime((onOwnClock) =>
      Date.now() < pausedUntil
        ? Effect.succeed(false)
        : reservations.with(onOwnClock(renew(key, expected, next))).pipe(
            Effect.orElseSucceed(() => false),
            Effect.disconnect,
            Effect.timeoutTo({ duration: longestWaitMillis, onSuccess: (reserved) => reserved, onTimeout: pause }),
            Effect.interruptible
          )
    )

  return { renew, reserve }
}
