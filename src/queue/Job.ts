import { Context, type DateTime, Duration, Effect, Option, Schedule, Schema } from "effect"
import { checkInteger, checkMillis, checkName, checkOptions, maxInteger, maxMillis, refuse } from "../base/checks.js"
import { checkPriority, checkQueue } from "./checks.js"
import { type Expired, GaveUp, Snoozed, type TimedOut, type WorkerLost } from "./errors.js"
import { Reporter } from "./worker/progress.js"

export { Expired, GaveUp, Snoozed, TimedOut, WorkerLost } from "./errors.js"

/** The ways that a job can fail other than by its handler's own error. */
export type Failure = TimedOut | WorkerLost | Expired

/** A kind of job, whose payload is an `A`. It says nothing of what the job does: `Queue.handle` does. */
export interface Job<A> {
  readonly name: string
  readonly payload: Schema.Schema<A, unknown>
  /** `Infinity` when only `retryUntil` or the backoff ends the retries. */
  readonly tries: number
  readonly timeout: Duration.Duration
  readonly backoff: Duration.Duration | Schedule.Schedule<unknown>
  readonly queue: string
  readonly priority: number
  readonly retryUntil: Duration.Duration | ((payload: A) => Date | DateTime.DateTime) | undefined
  readonly unique: ((payload: A) => string | number) | undefined
  readonly concurrency?:
    | { readonly key: (payload: A) => string | number; readonly limit: number; readonly ordered: boolean }
    | undefined
  readonly debounce?:
    | {
        readonly key: (payload: A) => string | number
        readonly wait: Duration.Duration
        readonly maxWait: Duration.Duration
      }
    | undefined
  /** @internal In place of `QUEUE_MAX_PAYLOAD_SIZE`, for a part that has a limit of its own. */
  readonly maxPayloadSize?: number | undefined
}

interface ConcurrencyOptions<A> {
  readonly key: (payload: A) => string | number
  /** Default 1, with which the jobs of a key start in the order pushed. */
  readonly limit?: number | undefined
  /** A job that waits for a retry or is snoozed keeps its place, so later ones cannot overtake it. Needs a limit of 1. */
  readonly ordered?: boolean | undefined
}

interface DebounceOptions<A> {
  readonly key: (payload: A) => string | number
  /** The job is due this long after the last push. */
  readonly wait: Duration.DurationInput
  /** It is due this long after the first push at the latest. Default ten times `wait`. */
  readonly maxWait?: Duration.DurationInput | undefined
}

export interface Options<A, I> {
  /** Its encoded side must be JSON. Without it the job has no payload. */
  readonly payload?: Schema.Schema<A, I> | undefined
  /** The most times that the handler is started. Default 3, or no limit when `retryUntil` is given. */
  readonly tries?: number | undefined
  /** A try that takes longer is interrupted and has failed. Default 60 seconds. */
  readonly timeout?: Duration.DurationInput | undefined
  /** The wait after a failed try. A `Schedule` is fed the error, and ends the retries by ending. Default 60 seconds. */
  readonly backoff?: Duration.DurationInput | Schedule.Schedule<unknown> | undefined
  /** Default "default". */
  readonly queue?: string | undefined
  /** Higher runs first. Default 0. */
  readonly priority?: number | undefined
  /** No retry starts after this: a duration from when the job was first due, or a time read from the payload. */
  readonly retryUntil?: Duration.DurationInput | ((payload: NoInfer<A>) => Date | DateTime.DateTime) | undefined
  /** While a job of this name and key is waiting, delayed or running, a push gives its id and adds nothing. */
  readonly unique?: ((payload: NoInfer<A>) => string | number) | undefined
  /** At most `limit` jobs of this name and key run at once, over all processes. Keys take turns. */
  readonly concurrency?: ConcurrencyOptions<NoInfer<A>> | undefined
  /** Pushes of this name and key that come close together become one run, with the latest payload. */
  readonly debounce?: DebounceOptions<NoInfer<A>> | undefined
}

const optionNames = [
  "payload",
  "tries",
  "timeout",
  "backoff",
  "queue",
  "priority",
  "retryUntil",
  "unique",
  "concurrency",
  "debounce"
]

const checkKeyed = <K>(what: string, options: { readonly key: K }, known: ReadonlyArray<string>): K => {
  if (typeof options?.key !== "function")
    throw new RangeError(`${what} has no key. Give it key: (payload) => a string or number.`)
  checkOptions(what, options, known)
  return options.key
}

const concurrencyOf = <A>(name: string, options: ConcurrencyOptions<A>): Job<A>["concurrency"] => {
  const key = checkKeyed(`The concurrency of job ${name}`, options, ["key", "limit", "ordered"])
  const limit = checkInteger(`The concurrency limit of job ${name}`, options.limit ?? 1, 1, 10_000)
  const { ordered = false } = options
  if (ordered && limit > 1)
    throw new RangeError(`Job ${name} is ordered, so its concurrency limit must be 1, not ${limit}.`)
  return { key, limit, ordered }
}

const debounceOf = <A>(name: string, options: DebounceOptions<A>): Job<A>["debounce"] => {
  const key = checkKeyed(`The debounce of job ${name}`, options, ["key", "wait", "maxWait"])
  const wait = checkMillis(`The debounce wait of job ${name}`, options.wait, 1)
  const maxWait = checkMillis(`The maxWait of job ${name}`, options.maxWait ?? Math.min(10 * wait, maxMillis), wait)
  return { key, wait: Duration.millis(wait), maxWait: Duration.millis(maxWait) }
}

/** The name is stored with every job, so it must stay the same across deploys. Throws on a bad option. */
export const make = <A = void, I = A>(name: string, options: Options<A, I> = {}): Job<A> => {
  checkName("A job's name", name)
  const of = (option: string): string => `The ${option} of job ${name}`
  checkOptions(`Job ${name}`, options, optionNames)
  if (options.unique !== undefined && options.debounce !== undefined) {
    throw new RangeError(
      `Job ${name} has both unique and debounce. Keep one: unique drops a push, and debounce merges it.`
    )
  }
  const { backoff = "60 seconds", timeout = "60 seconds", retryUntil } = options
  const tries = options.tries ?? (retryUntil === undefined ? 3 : Infinity)
  return {
    name,
    payload: Schema.make((options.payload ?? Schema.Void).ast),
    tries: tries === Infinity ? tries : checkInteger(of("tries"), tries, 1, maxInteger - 10),
    timeout: Duration.millis(checkMillis(of("timeout"), timeout, 1, Infinity)),
    backoff: Schedule.isSchedule(backoff) ? backoff : Duration.millis(checkMillis(of("backoff"), backoff)),
    queue: checkQueue(of("queue"), options.queue ?? "default"),
    priority: checkPriority(of("priority"), options.priority ?? 0),
    retryUntil:
      retryUntil === undefined || typeof retryUntil === "function"
        ? retryUntil
        : Duration.millis(checkMillis(of("retryUntil"), retryUntil)),
    unique: options.unique,
    concurrency: options.concurrency === undefined ? undefined : concurrencyOf(name, options.concurrency),
    debounce: options.debounce === undefined ? undefined : debounceOf(name, options.debounce)
  }
}

/** Overrides a job's own queue and priority. */
export interface Placement {
  readonly queue?: string | undefined
  readonly priority?: number | undefined
}

/** A job together with its payload: a step of a chain, or a member of a batch. */
export interface Call {
  readonly _tag: "JobCall"
  readonly name: string
  /** @internal */
  readonly use: <B>(f: <A>(job: Job<A>, payload: A, placement: Placement | undefined) => B) => B
}

export const call: {
  (job: Job<void>): Call
  <A>(job: Job<A>, payload: NoInfer<A>, options?: Placement): Call
} = <A>(job: Job<A | undefined>, payload?: A, options?: Placement): Call => ({
  _tag: "JobCall",
  name: job.name,
  use: (f) => f(job, payload, options)
})

/** What a handler is told about the run. */
export interface Run {
  /** The same in every try, and never that of another job: a key for making the handler idempotent. */
  readonly id: number
  /** Counts from 1. */
  readonly attempt: number
  readonly queue: string
}

/** Says how far the running job has come, from 0 to 1. It costs no statement: the latest is written twice a second. */
export const progress = (fraction: number): Effect.Effect<void> =>
  Effect.withFiberRuntime((fiber) => {
    if (!(typeof fraction === "number" && fraction >= 0 && fraction <= 1))
      refuse("A job's progress", fraction, "a number from 0 to 1")
    Option.getOrUndefined(Context.getOption(fiber.currentContext, Reporter))?.(fraction)
    return Effect.void
  })

/** Ends a handler and fails its job for good, whatever tries are left. */
export const giveUp = (reason: string): Effect.Effect<never, GaveUp> =>
  Effect.suspend(() => new GaveUp({ message: reason }))

/** Ends a handler and runs its job again after `delay`, without spending a try. */
export const snooze = (delay: Duration.DurationInput): Effect.Effect<never, Snoozed> =>
  Effect.suspend(() => new Snoozed({ delay: Duration.millis(checkMillis("A snooze", delay)) }))
