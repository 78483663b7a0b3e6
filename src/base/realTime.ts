import { Clock, type Duration, Effect } from "effect"

/**
 * Waiting for a lock, a socket or another process takes real time whatever `Clock` the program has: on a `TestClock`
 * such a wait would never end. Time that users reason about (TTLs, delays, leases) is read from `Clock` instead.
 */
export const realClock: Clock.Clock = Clock.make()

export const inRealTime: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R> =
  Effect.withClock(realClock)

export const realSleep = (duration: Duration.DurationInput): Effect.Effect<void> => inRealTime(Effect.sleep(duration))

/** Resumes once the event loop has served its sockets and timers, which `Effect.yieldNow` does not wait for. */
export const nextTurn: Effect.Effect<void> = Effect.async((resume) => void setImmediate(() => resume(Effect.void)))

/** Gives `wait` the real clock, and a way to run parts of its work on the program's own `Clock` all the same. */
export const waitInRealTime = <A, E, R>(
  wait: (onOwnClock: typeof inRealTime) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> => Effect.clockWith((clock) => inRealTime(wait(Effect.withClock(clock))))
