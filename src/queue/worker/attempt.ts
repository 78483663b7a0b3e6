import { Cause, Context, Duration, Effect, Exit, Option, type Scope, type Tracer } from "effect"
import type { AnyFiber } from "../../base/effectInternals.js"
import { errorText } from "../../base/errorText.js"
import { captureServices } from "../../base/services.js"
import { currentMillis } from "../../base/time.js"
import { parseTraceparent, traced } from "../../base/tracing.js"
import { checkTime } from "../checks.js"
import { Expired, GaveUp, Snoozed, TimedOut, WorkerLost } from "../errors.js"
import type { Failure, Job, Run } from "../Job.js"
import { decodePayload } from "../payload.js"
import type { Leased } from "../store/claim.js"
import { type Outcome, released, succeeded } from "../store/settle.js"
import { nextTry } from "./backoff.js"
import { failedWith, inJobLogs, retriedAt } from "./logs.js"
import { runWithTimeLimit } from "./timeLimit.js"

/** What a try needs of the worker that holds its job. */
export interface Holder {
  /** Asks the database. */
  readonly stillHolds: (job: Leased) => Effect.Effect<boolean>
  readonly isInterrupted: (job: Leased) => boolean
  /** Takes the fiber that `Queue.interrupt` is to interrupt. */
  readonly watch: (job: Leased, handler: AnyFiber) => void
  readonly report: (job: Leased, fraction: number) => void
}

/** A job's definition and its handler, with their types sealed inside. */
export interface Handler {
  readonly decode: (payload: string) => Effect.Effect<unknown, unknown>
  /** Makes one try. It fails, with the reason, only when this code does not understand the payload. */
  readonly attempt: (leased: Leased, holder: Holder) => Effect.Effect<Outcome, Cause.Cause<unknown>>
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
  /** Lets the services of the fiber that runs the worker win over those that the handler was registered with. */
  readonly workerServices?: boolean | undefined
}

const linksTo = (traceparent: string | null): ReadonlyArray<Tracer.SpanLink> => {
  const span = parseTraceparent(traceparent)
  return span === undefined ? [] : [{ _tag: "SpanLink", span, attributes: {} }]
}

/** A hook that kills its process would otherwise be run for ever. */
const takeoversWithHook = 2

/** A defect, because the type of what a `failed` hook is given has no place for it. */
const interruption = (): Cause.Cause<never> =>
  Cause.die(new GaveUp({ message: "The job was stopped by Queue.interrupt." }))

export const makeHandler = <A, E, R>(
  job: Job<A>,
  handle: (payload: A, run: Run) => Effect.Effect<unknown, E, R>,
  { failed, understands, workerServices }: HandlerOptions<A, E, R>,
  services: Context.Context<Exclude<R, Scope.Scope>>
): Handler => {
  const runSpan = `queue.run ${job.name}`

  const inOwnFiber = <X>(
    leased: Leased,
    holder: Holder,
    span: string,
    body: () => Effect.Effect<unknown, X, R>
  ): Effect.Effect<Exit.Exit<unknown, X | TimedOut>> => {
    const spanOptions = (): Tracer.SpanOptions => ({
      kind: "consumer",
      root: true,
      links: linksTo(leased.trace),
      attributes: { "job.id": leased.id, "job.attempt": leased.attempt, "job.queue": leased.queue }
    })
    const runWith = (given: typeof services) =>
      runWithTimeLimit(traced(Effect.scoped(Effect.suspend(body)), span, spanOptions), {
        job: leased,
        services: given,
        timeout: job.timeout,
        report: (fraction) => holder.report(leased, fraction),
        onWait: (fiber) => span === runSpan && holder.watch(leased, fiber)
      })
    return Effect.map(
      workerServices
        ? Effect.flatMap(captureServices(), (own) => runWith(Context.merge(services, own)))
        : runWith(services),
      (exit) => (Option.isSome(exit) ? exit.value : Exit.fail(new TimedOut({ job: job.name, timeout: job.timeout })))
    )
  }

  const deadline = (leased: Leased, payload: A): number => {
    if (job.retryUntil === undefined) return Infinity
    return Duration.isDuration(job.retryUntil)
      ? leased.firstDueAt + Duration.toMillis(job.retryUntil)
      : checkTime(`The retryUntil of job ${job.name}`, job.retryUntil(payload))
  }

  const decode = (text: string): Effect.Effect<A, unknown> =>
    Effect.suspend(() =>
      understands === undefined ? decodePayload(job, text) : Effect.tap(decodePayload(job, text), understands)
    )

  const attempt = (leased: Leased, payload: A, holder: Holder) => {
    const run: Run = { id: leased.id, attempt: leased.attempt, queue: leased.queue }

    const fail = (cause: Cause.Cause<E | Failure>, attempts: number): Effect.Effect<Outcome> =>
      Effect.gen(function* () {
        if (failed !== undefined && leased.attempt <= leased.tries + takeoversWithHook) {
          if (!(yield* holder.stillHolds(leased))) return released
          const last = { ...run, attempt: Math.min(attempts, leased.tries) }
          const exit = yield* inOwnFiber(leased, holder, `queue.failed ${job.name}`, () => failed(payload, cause, last))
          if (Exit.isFailure(exit)) {
            yield* inJobLogs(
              Effect.logError(`The failed hook of job ${job.name} has itself failed`, errorText(exit.cause)),
              leased
            )
          }
        }
        return yield* failedWith(leased, errorText(cause), attempts)
      })

    const afterFailure = (cause: Cause.Cause<E | Failure>): Effect.Effect<Outcome> =>
      Effect.gen(function* () {
        if (holder.isInterrupted(leased)) return yield* fail(interruption(), leased.attempt)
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
      inOwnFiber(leased, holder, runSpan, () => handle(payload, run)),
      (exit) => (Exit.isSuccess(exit) ? Effect.succeed(succeeded) : afterFailure(exit.cause))
    )
    if (holder.isInterrupted(leased)) return fail(interruption(), leased.attempt - 1)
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
    attempt: (leased, holder) =>
      Effect.matchCauseEffect(decode(leased.payload), {
        onFailure: Effect.fail,
        onSuccess: (payload) =>
          // What is left to throw is the job's own backoff or retryUntil.
          Effect.catchAllCause(attempt(leased, payload, holder), (cause) =>
            failedWith(leased, errorText(cause), leased.attempt)
          )
      })
  }
}
