import { Cause, Duration, Effect, Option } from "effect"
import { errorText } from "../../base/errorText.js"
import { currentMillis } from "../../base/time.js"
import { checkTime } from "../checks.js"
import { GaveUp, Snoozed } from "../errors.js"
import type { Job } from "../Job.js"
import type { Leased } from "../store/claim.js"
import type { Outcome } from "../store/settle.js"
import { nextTry } from "./backoff.js"
import { retriedAt } from "./logs.js"

/** The time after which no retry of a job starts. */
export const deadlineOf = <A>({ name, retryUntil }: Job<A>, leased: Leased, payload: A): number => {
  if (retryUntil === undefined) return Infinity
  return Duration.isDuration(retryUntil)
    ? leased.firstDueAt + Duration.toMillis(retryUntil)
    : checkTime(`The retryUntil of job ${name}`, retryUntil(payload))
}

/** When a job runs again after a try that did not succeed. It gives nothing if the job has failed for good. */
export const runAgain = <A>(
  job: Job<A>,
  leased: Leased,
  payload: A,
  cause: Cause.Cause<unknown>
): Effect.Effect<Outcome | undefined> =>
  Effect.gen(function* () {
    const now = yield* currentMillis
    const error = Cause.squash(cause)
    const keepsPlace = job.concurrency?.ordered === true
    if (error instanceof Snoozed)
      return { _tag: "snoozed", at: now + Math.max(1, Duration.toMillis(error.delay)), keepsPlace }
    if (error instanceof GaveUp || leased.attempt >= leased.tries) return undefined
    const next = yield* nextTry(job.backoff, {
      count: leased.attempt,
      firstAt: leased.firstFailedAt ?? now,
      now,
      error
    })
    if (Option.isNone(next) || next.value > deadlineOf(job, leased, payload)) return undefined
    return yield* retriedAt(leased, errorText(cause), next.value, now, keepsPlace)
  })
