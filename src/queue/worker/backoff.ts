import { Duration, Effect, Option, type Schedule, ScheduleDecision, ScheduleIntervals } from "effect"
import { maxMillis } from "../../base/checks.js"

export interface Failures {
  /** How many tries have failed, this one included. */
  readonly count: number
  readonly firstAt: number
  readonly now: number
  readonly error: unknown
}

/**
 * When the next try is due, if the backoff allows one.
 *
 * A schedule's state cannot be stored, so it is rebuilt: the schedule is stepped once for each earlier failure, from
 * the time of the first, as if every retry had failed when it was due.
 */
export const nextTry = (
  backoff: Duration.Duration | Schedule.Schedule<unknown>,
  { count, firstAt, now, error }: Failures
): Effect.Effect<Option.Option<number>> =>
  Effect.gen(function* () {
    if (Duration.isDuration(backoff)) return Option.some(now + Duration.toMillis(backoff))
    let state: unknown = backoff.initial
    let due = firstAt
    for (let step = 1; step <= count; step++) {
      const at = step === count ? now : Math.min(due, now)
      const [next, , decision] = yield* backoff.step(at, error, state)
      if (ScheduleDecision.isDone(decision)) return Option.none()
      state = next
      due = Math.max(at, ScheduleIntervals.start(decision.intervals))
    }
    return due - now <= maxMillis ? Option.some(Math.ceil(due)) : Option.none()
  })
