import { Effect, Schedule } from "effect"
import { retryInRealTime } from "./retry.js"

/**
 * Renews a lease three times in its length on `Clock`, so that two renewals can be late before it runs out. A renewal
 * that fails is tried again soon. It ends when `renew` gives false, which says that the lease has been lost.
 */
export const keepLease = <E, R>(
  leaseMillis: number,
  renew: Effect.Effect<boolean, E, R>
): Effect.Effect<void, never, R> =>
  Effect.sleep(leaseMillis / 3).pipe(
    Effect.zipRight(Effect.orDie(retryInRealTime(renew, Schedule.spaced(Math.min(leaseMillis / 10, 1000))))),
    Effect.repeat({ while: (held) => held }),
    Effect.asVoid
  )
