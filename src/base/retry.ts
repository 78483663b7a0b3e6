import { Duration, Effect, Schedule } from "effect"
import { waitInRealTime } from "./realTime.js"

/** Waits that start at `firstMillis` and double, up to `longestMillis`. It never ends. */
export const doubling = (firstMillis: number, longestMillis: number): Schedule.Schedule<number> =>
  Schedule.addDelay(Schedule.forever, (count) => Duration.millis(Math.min(firstMillis * 2 ** count, longestMillis)))

/** Tries again after a failure. The schedule runs in real time, and the effect on the program's `Clock`. */
export const retryInRealTime = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  schedule: Schedule.Schedule<unknown, NoInfer<E>>
): Effect.Effect<A, E, R> =>
  // Nearly every first try succeeds, and it is spared the cost of the schedule.
  Effect.catchAll(effect, (first) =>
    waitInRealTime((onOwnClock) => {
      let next: Effect.Effect<A, E, R> = Effect.fail(first)
      const attempt = Effect.suspend(() => {
        const now = next
        next = onOwnClock(effect)
        return now
      })
      return Effect.retry(attempt, schedule)
    })
  )

/** Repeats an effect until its result passes `isFinal` or the schedule ends, and gives the last result. */
export const pollInRealTime = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  isFinal: (result: A) => boolean,
  schedule: Schedule.Schedule<unknown>
): Effect.Effect<A, E, R> => {
  const attempt = Effect.flatMap(Effect.exit(effect), (exit) =>
    exit._tag === "Success" && !isFinal(exit.value) ? Effect.fail(exit) : Effect.succeed(exit)
  )
  return Effect.flatten(Effect.merge(retryInRealTime(attempt, schedule)))
}

const outageBackoff = doubling(50, 2000)

/** Repeats an effect until it succeeds. */
export type WaitOut = <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, never, R>

/**
 * Makes the function with which a background loop waits for its database. An outage is logged as it begins and as it
 * ends, however many fibers meet it. `who` begins those lines, as "The scheduler" does.
 */
export const outageWaiter = (who: string): WaitOut => {
  let waiting = 0
  return <A, E, R>(effect: Effect.Effect<A, E, R>) =>
    Effect.suspend(() => {
      let joined = false
      const join = (error: E): Effect.Effect<void> => {
        if (joined) return Effect.void
        joined = true
        return waiting++ === 0 ? Effect.logWarning(`${who} is waiting for the database`, error) : Effect.void
      }
      return Effect.onExit(Effect.orDie(retryInRealTime(Effect.tapError(effect, join), outageBackoff)), (exit) =>
        joined && --waiting === 0 && exit._tag === "Success"
          ? Effect.logInfo(`${who} has reached the database again`)
          : Effect.void
      )
    })
}
