import { Cause, Clock, type Context, Duration, Effect, Exit, Option, type Scope, type Tracer } from "effect"
import { errorText } from "../../base/errorText.js"
import { parseTraceparent, traced } from "../../base/tracing.js"
import { checkTime } from "../checks.js"
import { Expired, GaveUp, Snoozed, TimedOut, WorkerLost } from "../errors.js"
import type { Failure, Job, Run } from "../Job.js"
import { decodePayload } from "../payload.js"
import type { Leased } from "../store/claim.js"
import { type Outcome, released, succeeded } from "../store/settle.js"
import { nextTry } from "./backoff.js"
import { runWithTimeLimit } from "./timeLimit.js"

/** A job's definition and its handler, with their types sealed inside. */
export interface Handler {
  readonly decode: (payload: string) => Effect.Effect<unknown, unknown>
  /** Makes one try. `stillHeld` is asked before the `failed` hook runs. */
  readonly attempt: (leased: Leased, stillHeld: (leased: Leased) => Effect.Effect<boolean>) => Effect.Effect<Outcome>
}

export interface HandleOptions<A, E, R> {
  /**
   * Runs after the last try has failed, before the job is marked as failed, within the job's `timeout`. If that try
   * ended in its worker's death, it runs in the worker that takes over. Like a handler, it can run more than once.
   */
  readonly failed?:
    | ((payload: A, cause: Cause.Cause<E | Failure>, run: Run) => Effect.Effect<unknown, unknown, R>)
    | undefined
}

export interface HandlerOptions<A, E, R> extends HandleOptions<A, E, R> {
  /** Fails for a payload that fits the schema, but that only other code can run. It must have no side effects. */
  readonly understands?: ((payload: A) => Effect.Effect<unknown, unknown>) | undefined
}

const linksTo = (traceparent: string | null): ReadonlyArray<Tracer.SpanLink> => {
  const span = parseTraceparent(traceparent)
  return span === undefined ? [] : [{ _tag: "SpanLink", span, attributes: {} }]
}

/** A hook that kills its process would otherwise be run for ever. */
const takeoversWithHook = 2

const log = (leased: Leased, outcome: Outcome, error: string): Effect.Effect<Outcome> =>
  (outcome._tag === "failed"
    ? Effect.logError("A job has failed for good")
    : Effect.logWarning("A job has failed and will be tried again")
  ).pipe(Effect.annotateLogs({ job: leased.name, id: leased.id, attempt: leased.attempt, error }), Effect.as(outcome))

const failedWith = (leased: Leased, error: string, attempts: number): Effect.Effect<Outcome> =>
  log(leased, { _tag: "failed", error, attempts: Math.min(attempts, leased.tries) }, error)

const retriedAt = (leased: Leased, error: string, at: number, now: number): Effect.Effect<Outcome> =>
  log(leased, { _tag: "retried", at, error, failedAt: now }, error)

const currentMillis = Effect.map(Clock.currentTimeMillis, Math.floor)

/** A job that this process cannot run gets a few tries a minute apart, for a newer process to take it during a deploy. */
const unrunnable = (leased: Leased, error: string): Effect.Effect<Outcome> =>
  leased.attempt >= Math.min(leased.tries, 3)
    ? failedWith(leased, error, leased.attempt)
    : Effect.flatMap(currentMillis, (now) => retriedAt(leased, error, now + 60_000, now))

export const unhandled = (leased: Leased): Effect.Effect<Outcome> =>
  unrunnable(leased, `No handler is registered for job ${leased.name}. Give the worker a Queue.handle for it.`)

export const makeHandler = <A, E, R>(
  job: Job<A>,
  handle: (payload: A, run: Run) => Effect.Effect<unknown, E, R>,
  { failed, understands }: HandlerOptions<A, E, R>,
  context: Context.Context<Exclude<R, Scope.Scope>>
): Handler => {
  const bounded = <X>(leased: Leased, span: string, body: () => Effect.Effect<unknown, X, R>) =>
    Effect.map(
      runWithTimeLimit(
        traced(Effect.scoped(Effect.suspend(body)), span, () => ({
          kind: "consumer",
          root: true,
          links: linksTo(leased.trace),
          attributes: { "job.id": leased.id, "job.attempt": leased.attempt, "job.queue": leased.queue }
        })),
        context,
        job.timeout
      ),
      (exit): Exit.Exit<unknown, X | TimedOut> =>
        Option.isSome(exit) ? exit.value : Exit.fail(new TimedOut({ job: job.name, timeout: job.timeout }))
    )

  const deadline = (leased: Leased, payload: A): number => {
    if (job.retryUntil === undefined) return Infinity
    return Duration.isDuration(job.retryUntil)
      ? leased.firstDueAt + Duration.toMillis(job.retryUntil)
      : checkTime(`The retryUntil of job ${job.name}`, job.retryUntil(payload))
  }

  const runSpan = `queue.run ${job.name}`
  const decode = (text: string): Effect.Effect<A, unknown> =>
    Effect.suspend(() =>
      understands === undefined ? decodePayload(job, text) : Effect.tap(decodePayload(job, text), understands)
    )

  const attempt = (leased: Leased, payload: A, stillHeld: (leased: Leased) => Effect.Effect<boolean>) => {
    const run: Run = { id: leased.id, attempt: leased.attempt, queue: leased.queue }

    const fail = (cause: Cause.Cause<E | Failure>, attempts: number): Effect.Effect<Outcome> =>
      Effect.gen(function* () {
        if (failed !== undefined && leased.attempt <= leased.tries + takeoversWithHook) {
          if (!(yield* stillHeld(leased))) return released
          const last = { ...run, attempt: Math.min(attempts, leased.tries) }
          const exit = yield* bounded(leased, `queue.failed ${job.name}`, () => failed(payload, cause, last))
          if (Exit.isFailure(exit)) {
            yield* Effect.logError(`The failed hook of job ${job.name} has itself failed`, errorText(exit.cause))
          }
        }
        return yield* failedWith(leased, errorText(cause), attempts)
      })

    const afterFailure = (cause: Cause.Cause<E | Failure>): Effect.Effect<Outcome> =>
      Effect.gen(function* () {
        const now = yield* currentMillis
        const error = Cause.squash(cause)
        if (error instanceof Snoozed) return { _tag: "snoozed", at: now + Math.max(1, Duration.toMillis(error.delay)) }
        if (error instanceof GaveUp || leased.attempt >= leased.tries) return yield* fail(cause, leased.attempt)
        const failures = { count: leased.attempt, firstAt: leased.firstFailedAt ?? now, now, error }
        const next = yield* nextTry(job.backoff, failures)
        return yield* Option.isSome(next) && next.value <= deadline(leased, payload)
          ? retriedAt(leased, errorText(cause), next.value, now)
          : fail(cause, leased.attempt)
      })

    const start = Effect.flatMap(
      bounded(leased, runSpan, () => handle(payload, run)),
      (exit) => (Exit.isSuccess(exit) ? Effect.succeed(succeeded) : afterFailure(exit.cause))
    )
    if (leased.attempt === 1) return start
    if (leased.attempt > leased.tries) return fail(Cause.fail(new WorkerLost({ job: job.name })), leased.tries)
    return Effect.flatMap(currentMillis, (now) =>
      now > deadline(leased, payload)
        ? fail(Cause.fail(new Expired({ job: job.name, lastError: leased.error ?? "" })), leased.attempt - 1)
        : start
    )
  }

  return {
    decode,
    attempt: (leased, stillHeld) =>
      Effect.matchCauseEffect(decode(leased.payload), {
        onFailure: (cause) => unrunnable(leased, errorText(cause)),
        onSuccess: (payload) =>
          // What is left to throw is the job's own backoff or retryUntil.
          Effect.catchAllCause(attempt(leased, payload, stillHeld), (cause) =>
            failedWith(leased, errorText(cause), leased.attempt)
          )
      })
  }
}
