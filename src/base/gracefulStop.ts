import { Effect, Fiber, Option, Runtime } from "effect"
import { inRealTime } from "./realTime.js"

/** How long interrupted work gets to record what became of it. */
const recordingMillis = 5000

/** The steps by which a worker or a scheduler stops. */
export interface Stop {
  readonly graceMillis: number
  /** Stops taking new work, and waits for the running work to end. */
  readonly drain: Effect.Effect<unknown>
  /** Asks whatever still runs to end, without waiting for it. */
  readonly interrupt: Effect.Effect<unknown>
  /** Waits until every outcome is in the database. */
  readonly recorded: Effect.Effect<unknown>
  /** Runs if that takes too long. */
  readonly abandon: Effect.Effect<unknown>
}

const endsWithin = (millis: number, effect: Effect.Effect<unknown>): Effect.Effect<boolean> =>
  Effect.interruptible(effect).pipe(Effect.timeoutOption(millis), Effect.map(Option.isSome), inRealTime)

const stopInSteps = (stop: Stop): Effect.Effect<void> =>
  Effect.gen(function* () {
    // The first step of `drain` runs even with no grace at all.
    const draining = yield* Effect.fork(stop.drain)
    yield* Effect.yieldNow()
    if (!(yield* endsWithin(stop.graceMillis, Fiber.await(draining)))) yield* stop.interrupt
    if (!(yield* endsWithin(recordingMillis, stop.recorded))) yield* stop.abandon
  })

export type Fork = <A, E>(effect: Effect.Effect<A, E>) => Fiber.RuntimeFiber<A, E>

/**
 * Runs background work that gets a grace period when the caller ends or is interrupted. The fibers that `start` makes
 * with `fork` are not children of the caller, which is what lets them outlive its interruption.
 */
export const withGracefulStop = <A, E>(
  start: (fork: Fork) => Stop & { readonly run: Effect.Effect<A, E> }
): Effect.Effect<A, E> =>
  Effect.flatMap(Effect.interruptible(Effect.runtime<never>()), (runtime) => {
    const fork: Fork = Runtime.runFork(runtime)
    return Effect.acquireUseRelease(
      Effect.sync(() => start(fork)),
      ({ run }) => run,
      // In a fiber of its own, because an interrupted fiber cannot wait with a timeout.
      (stop) => Fiber.await(fork(stopInSteps(stop)))
    )
  })
