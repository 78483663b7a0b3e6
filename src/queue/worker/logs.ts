import { Effect, FiberRef, HashMap } from "effect"
import { requestIdAnnotation } from "../../base/requestId.js"
import type { Leased } from "../store/claim.js"
import type { Outcome } from "../store/settle.js"

export type Annotations = HashMap.HashMap<string, unknown>

/** Adds the job's name and id, and the id of the request that pushed it. The jobs that it pushes inherit that one. */
export const annotatedWith = (annotations: Annotations, job: Leased): Annotations => {
  const named = HashMap.set(HashMap.set(annotations, "job", job.name), "jobId", job.id)
  return job.requestId === null
    ? HashMap.remove(named, requestIdAnnotation)
    : HashMap.set(named, requestIdAnnotation, job.requestId)
}

export const inJobLogs = <A>(effect: Effect.Effect<A>, job: Leased): Effect.Effect<A> =>
  Effect.locallyWith(effect, FiberRef.currentLogAnnotations, (annotations) => annotatedWith(annotations, job))

const logged = (log: Effect.Effect<void>, job: Leased, outcome: Outcome & { error: string }): Effect.Effect<Outcome> =>
  Effect.as(
    inJobLogs(Effect.annotateLogs(log, { id: job.id, attempt: job.attempt, error: outcome.error }), job),
    outcome
  )

export const failedWith = (job: Leased, error: string, attempts: number): Effect.Effect<Outcome> =>
  logged(Effect.logError("A job has failed for good"), job, {
    _tag: "failed",
    error,
    attempts: Math.min(attempts, job.tries)
  })

export const retriedAt = (
  job: Leased,
  error: string,
  at: number,
  now: number,
  keepsPlace: boolean
): Effect.Effect<Outcome> =>
  logged(Effect.logWarning("A job has failed and will be tried again"), job, {
    _tag: "retried",
    keepsPlace,
    at,
    error,
    failedAt: now
  })
