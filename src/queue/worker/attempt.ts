import { Cause, Context, Effect, Either, Exit, type Scope, type Tracer } from "effect"
import { type AnyFiber, nowOf } from "../../base/effectInternals.js"
import { errorText } from "../../base/errorText.js"
import { captureServices } from "../../base/services.js"
import { hasTracer, parseTraceparent, traced } from "../../base/tracing.js"
import { Expired, GaveUp, TimedOut, WorkerLost } from "../errors.js"
import type { Failure, Job, Run } from "../Job.js"
import { decodePayload } from "../payload.js"
import type { Leased } from "../store/claim.js"
import type { Lease } from "../store/leases.js"
import { type Outcome, released, succeeded } from "../store/settle.js"
import { deadlineOf, runAgain } from "./failure.js"
import type { Launcher } from "./launcher.js"
import { failedWith, inJobLogs } from "./logs.js"

/** What a try needs of the worker that holds its job. */
export interface Holder {
  readonly launcher: Launcher
  /** Sets aside a job that only other code can run. */
  readonly decline: (job: Leased, reason: string) => Effect.Effect<Outcome>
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
  /** Makes one try. Call it from the fiber that will run what it gives. */
  readonly attempt: (fiber: AnyFiber, leased: Leased, holder: Holder) => Effect.Effect<Outcome>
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

const spanOptions = ({ id, attempt, queue, trace }: Leased): Tracer.SpanOptions => {
  const pusher = parseTraceparent(trace)
  return {
    kind: "consumer",
    root: true,
    links: pusher === undefined ? [] : [{ _tag: "SpanLink", span: pusher, attributes: {} }],
    attributes: { "job.id": id, "job.attempt": attempt, "job.queue": queue }
  }
}

const success = Exit.succeed(succeeded)

/** A hook that kills its process would otherwise be run for ever. */
const takeoversWithHook = 2

/** A defect, because the type of what a `failed` hook is given has no place for it. */
const interruption = (): Cause.Cause<never> =>
  Cause.die(new GaveUp({ message: "The job was stopped by Queue.interrupt." }))

export const makeHandler = <A, E, R>(
  job: Job<A>,
  handle: (payload: A, run: Run, lease: Lease) => Effect.Effect<unknown, E, R>,
  { failed, understands, workerServices }: HandlerOptions<A, E, R>,
  services: Context.Context<Exclude<R, Scope.Scope>>
): Handler => {
  const decode = (text: string): Effect.Effect<A, unknown> => {
    try {
      return understands === undefined ? decodePayload(job, text) : Effect.tap(decodePayload(job, text), understands)
    } catch (error) {
      return Effect.die(error)
    }
  }

  const attempt = (fiber: AnyFiber, leased: Leased, holder: Holder, payload: A): Effect.Effect<Outcome> => {
    const run: Run = { id: leased.id, attempt: leased.attempt, queue: leased.queue }

    /** Runs the handler or the hook, and gives `onEnd` the cause of its failure, if it failed. */
    const launch = <X, B>(
      part: "run" | "failed",
      body: () => Effect.Effect<unknown, X, R>,
      onEnd: (cause: Cause.Cause<X | TimedOut> | undefined) => Effect.Effect<B>
    ): Effect.Effect<B> => {
      const effect = Effect.suspend(body)
      const runWith = (given: typeof services): Effect.Effect<B> =>
        holder.launcher.run({
          job: leased,
          effect: hasTracer(fiber)
            ? traced(Effect.scoped(effect), `queue.${part} ${job.name}`, () => spanOptions(leased))
            : effect,
          services: given,
          timeout: job.timeout,
          report: (fraction) => holder.report(leased, fraction),
          onWait: (handler) => part === "run" && holder.watch(leased, handler),
          onEnd: (exit) =>
            exit === undefined
              ? onEnd(Cause.fail(new TimedOut({ job: job.name, timeout: job.timeout })))
              : onEnd(exit._tag === "Failure" ? exit.cause : undefined)
        })
      return workerServices
        ? Effect.flatMap(captureServices(), (own) => runWith(Context.merge(services, own)))
        : runWith(services)
    }

    const logHookFailure = (cause: Cause.Cause<unknown> | undefined): Effect.Effect<void> =>
      cause === undefined
        ? Effect.void
        : inJobLogs(Effect.logError(`The failed hook of job ${job.name} has itself failed`, errorText(cause)), leased)

    const fail = (cause: Cause.Cause<E | Failure>, attempts: number): Effect.Effect<Outcome> =>
      Effect.gen(function* () {
        if (failed !== undefined && leased.attempt <= leased.tries + takeoversWithHook) {
          if (!(yield* holder.stillHolds(leased))) return released
          const last = { ...run, attempt: Math.min(attempts, leased.tries) }
          yield* launch("failed", () => failed(payload, cause, last), logHookFailure)
        }
        return yield* failedWith(leased, errorText(cause), attempts)
      })

    /** The job's own `backoff` and `retryUntil` can throw, which fails it for good. */
    const guarded = (decide: () => Effect.Effect<Outcome>): Effect.Effect<Outcome> =>
      Effect.catchAllCause(Effect.suspend(decide), (cause) => failedWith(leased, errorText(cause), leased.attempt))

    const afterFailure = (cause: Cause.Cause<E | Failure>): Effect.Effect<Outcome> =>
      holder.isInterrupted(leased)
        ? fail(interruption(), leased.attempt)
        : Effect.flatMap(runAgain(job, leased, payload, cause), (again) =>
            again ? Effect.succeed(again) : fail(cause, leased.attempt)
          )

    const start = launch(
      "run",
      () => handle(payload, run, leased),
      (cause) => (cause === undefined ? success : guarded(() => afterFailure(cause)))
    )
    if (holder.isInterrupted(leased)) return fail(interruption(), leased.attempt - 1)
    if (leased.attempt === 1) return start
    if (leased.attempt > leased.tries) return fail(Cause.fail(new WorkerLost({ job: job.name })), leased.tries)
    return guarded(() =>
      nowOf(fiber) > deadlineOf(job, leased, payload)
        ? fail(Cause.fail(new Expired({ job: job.name, lastError: leased.error ?? "" })), leased.attempt - 1)
        : start
    )
  }

  return {
    decode,
    attempt: (fiber, leased, holder) => {
      const decoded = decode(leased.payload)
      // A schema without effects gives an Either, which needs no step through the fiber.
      if (Either.isEither(decoded) && Either.isRight(decoded)) return attempt(fiber, leased, holder, decoded.right as A)
      return Effect.matchCauseEffect(decoded, {
        onFailure: (cause) => holder.decline(leased, errorText(cause)),
        onSuccess: (payload) => attempt(fiber, leased, holder, payload)
      })
    }
  }
}
