import { Clock, type Duration, Effect } from "effect"

/**
 * Waiting for a lock, a socket or another process takes real time whatever `Clock` the program has: on a `TestClock`
 * such a wait would never end. Time that users reason about (TTLs, delays, leases) is read from `Clock` instead.
 */
export const realClock: Clock.Clock = Clock.make()

export const inRealTime: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R> =
  Effect.withClock(realClock)

export const realSleep = (duration: Duration.DurationInput): Effect.Effect<void> => inRealTime(Effect.sleep(duration))
