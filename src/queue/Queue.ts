import type { SqlError } from "@effect/sql/SqlError"
import { Clock, type ConfigError, Context, type Duration, Effect, Layer, Option, type Scope } from "effect"
import { Database, type DatabaseError } from "../database/Database.js"
import { type HandleOptions, makeHandler } from "./attempt.js"
import * as ByHand from "./byHand.js"
import { checkInteger, checkMillis, checkQueue, isQueueName } from "./checks.js"
import type { Core } from "./core.js"
import * as Dispatch from "./dispatch.js"
import type { Call, Job, Placement, Run } from "./Job.js"
import { measureDepth } from "./metrics.js"
import { type Options, readSettings } from "./settings.js"
import { type Batch, batchesUpTo } from "./store/batches.js"
import * as Inspect from "./store/inspect.js"
import * as Manage from "./store/manage.js"
import { makeStore } from "./store/store.js"
import { bucketMillis, keptMillis, readThroughput, type Throughput } from "./store/throughput.js"
import * as Worker from "./worker.js"

export type { HandleOptions } from "./attempt.js"
export type { Claimed, Processed } from "./byHand.js"
export type { BatchOptions, PushError } from "./dispatch.js"
export { InvalidPayload } from "./errors.js"
export type { Options } from "./settings.js"
export type { Batch } from "./store/batches.js"
export type { Counts, CursorPage, State, StoredJob } from "./store/inspect.js"
export type { Throughput } from "./store/throughput.js"
export type { QueueChoice, WorkOptions } from "./worker.js"

/** Durable jobs in the app's database. Every job runs at least once. */
export interface Queue {
  readonly _tag: "Queue"
  /** @internal */
  readonly core: Core
}

export const Queue: Context.Tag<Queue, Queue> = Context.GenericTag("keelson/Queue")

export const layerWith = (options: Options): Layer.Layer<Queue, ConfigError.ConfigError | SqlError, Database> =>
  Layer.effect(
    Queue,
    Effect.gen(function* () {
      const settings = yield* readSettings(options)
      const store = yield* makeStore((yield* Database).engine, settings.leaseMillis)
      return {
        _tag: "Queue",
        core: { ...settings, store, handlers: new Map(), rates: new Map(), lastServed: new Map() }
      }
    })
  )

/** Pushes, and holds the handlers. It runs no job until `work` does. */
export const layer: Layer.Layer<Queue, ConfigError.ConfigError | SqlError, Database> = layerWith({})

const use = <A, E, R>(f: (core: Core) => Effect.Effect<A, E, R>): Effect.Effect<A, E, R | Queue> =>
  Effect.flatMap(Queue, ({ core }) => f(core))

/** Stores a job, as part of the open transaction if there is one, and gives its id. */
export const push: {
  (job: Job<void>): Effect.Effect<number, Dispatch.PushError, Queue>
  <A>(job: Job<A>, payload: NoInfer<A>, options?: Placement): Effect.Effect<number, Dispatch.PushError, Queue>
} = <A>(job: Job<A | undefined>, payload?: A, options?: Placement) =>
  use((core) => Dispatch.onlyId(Dispatch.pushMany(core, job, [payload], options)))

/** Pushes a job that is due after a delay, or at a time. */
export const later = <A>(
  job: Job<A>,
  payload: NoInfer<A>,
  when: Dispatch.When,
  options?: Placement
): Effect.Effect<number, Dispatch.PushError, Queue> =>
  use((core) => Dispatch.onlyId(Dispatch.pushMany(core, job, [payload], options, when)))

/** Pushes one job for each payload, all or none, and gives their ids in order. */
export const pushMany = <A>(
  job: Job<A>,
  payloads: Iterable<NoInfer<A>>,
  options?: Placement
): Effect.Effect<ReadonlyArray<number>, Dispatch.PushError, Queue> =>
  use((core) => Dispatch.pushMany(core, job, payloads, options))

/** Pushes the first job and gives its id. Each of the others is pushed when the one before it has succeeded. */
export const chain = (calls: ReadonlyArray<Call>): Effect.Effect<number, Dispatch.PushError, Queue> =>
  use((core) => Dispatch.pushChain(core, calls))

/** Pushes jobs whose progress is tracked together, and gives the batch's id. */
export const batch = (
  calls: Iterable<Call>,
  options: Dispatch.BatchOptions = {}
): Effect.Effect<number, Dispatch.PushError, Queue> => use((core) => Dispatch.pushBatch(core, calls, options))

const register = <V>(
  entries: Map<string, V>,
  key: string,
  value: V,
  twice: string
): Effect.Effect<void, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.suspend(() =>
      entries.has(key) ? Effect.dieMessage(twice) : Effect.sync(() => void entries.set(key, value))
    ),
    () => Effect.sync(() => entries.delete(key))
  )

/** Says what a job does. Each try has a `Scope` of its own, and runs outside any transaction. */
export const handle = <A, E, R = never, R2 = never>(
  job: Job<A>,
  handler: (payload: A, run: Run) => Effect.Effect<unknown, E, R>,
  options: HandleOptions<A, NoInfer<E>, R2> = {}
): Layer.Layer<never, never, Queue | Exclude<R | R2, Scope.Scope>> =>
  Layer.scopedDiscard(
    Effect.gen(function* () {
      const context = yield* Effect.context<Exclude<R | R2, Scope.Scope>>()
      const sealed = makeHandler<A, E, R | R2>(job, handler, options, context)
      const twice = `Job ${job.name} has two handlers. Remove one, or give the jobs different names.`
      yield* use(({ handlers }) => register(handlers, job.name, sealed, twice))
    })
  )

/** Starts at most `limit` of a queue's jobs in any span of `per`, counted over all the workers that have this layer. */
export const rateLimit = (
  queue: string,
  options: { readonly limit: number; readonly per: Duration.DurationInput }
): Layer.Layer<never, never, Queue> =>
  Layer.scopedDiscard(
    use(({ rates }) => {
      const limit = checkInteger(`The limit of queue ${queue}`, options.limit, 1)
      const perMillis = checkMillis(`The period of queue ${queue}'s limit`, options.per, 1)
      const twice = `Queue ${queue} has two rate limits. Remove one.`
      return register(rates, checkQueue("A queue's name", queue), { limit, perMillis, closedUntil: -Infinity }, twice)
    })
  )

/**
 * Runs jobs until it is interrupted, or until `maxJobs` or `stopWhenEmpty` ends it. It waits out a database outage.
 * When interrupted it gives running jobs the shutdown grace, and hands back the rest without spending a try.
 */
export const work = (options: Worker.WorkOptions = {}): Effect.Effect<void, never, Queue> =>
  use((core) => Worker.work(core, options))

/** Runs the jobs that are due one by one, and those that they push, and gives the number of tries. It never waits. */
export const runPending = (options: Worker.QueueChoice = {}): Effect.Effect<number, DatabaseError, Queue> =>
  use((core) => ByHand.runPending(core, options))

/** Claims the next job that is due, which spends a try. Give it to `process` before its lease ends. */
export const pop = (
  options: Worker.QueueChoice = {}
): Effect.Effect<Option.Option<ByHand.Claimed>, DatabaseError, Queue> => use((core) => ByHand.pop(core, options))

/** Runs a claimed job's handler, keeping its lease alive, and records the outcome. An interruption hands it back. */
export const process = (claimed: ByHand.Claimed): Effect.Effect<ByHand.Processed, DatabaseError, Queue> =>
  use((core) => ByHand.process(core, claimed))

// Ids and names often come from a URL or a command line. One that cannot exist is simply not found.
const asId = (id: number): number => (Number.isSafeInteger(id) ? id : 0)
const asQueue = (queue: string | undefined): string | undefined =>
  queue === undefined || isQueueName(queue) ? queue : ""

/** Removes a waiting or delayed job, with the rest of its chain, and tells whether there was one. */
export const cancel = (id: number): Effect.Effect<boolean, DatabaseError, Queue> =>
  use(({ store }) => Manage.cancel(store, asId(id)))

/** The exact number of waiting, delayed and running jobs, in one queue or in all. */
export const size = (queue?: string): Effect.Effect<number, DatabaseError, Queue> =>
  use(({ store }) => Inspect.size(store, asQueue(queue)))

/** The jobs of each queue that has any, by state. It counts to 10,000, and so stays quick. It sets the depth gauge. */
export const counts: Effect.Effect<ReadonlyArray<Inspect.Counts>, DatabaseError, Queue> = use(({ store }) =>
  measureDepth(store)
)

/** A job that has not finished, or has failed. */
export const find = (id: number): Effect.Effect<Option.Option<Inspect.StoredJob>, DatabaseError, Queue> =>
  use(({ store }) => Inspect.findJob(store, asId(id)))

export interface PageOptions {
  /** Default 50, at most 1,000. */
  readonly perPage?: number | undefined
  /** The `nextCursor` of the page before. Any other text gives the first page. */
  readonly cursor?: string | null | undefined
}

const pageSize = ({ perPage = 50 }: PageOptions): number => checkInteger("perPage", perPage, 1, 1000)

/** Waiting jobs by queue and then in their order, delayed and running ones by due time, failed ones newest first. */
export const list = (
  state: Inspect.State,
  options: PageOptions & { readonly queue?: string | undefined } = {}
): Effect.Effect<Inspect.CursorPage<Inspect.StoredJob>, DatabaseError, Queue> =>
  use(({ store }) =>
    Inspect.states.includes(state)
      ? Inspect.listJobs(store, state, asQueue(options.queue), options.cursor, pageSize(options))
      : Effect.dieMessage(`Unknown job state ${JSON.stringify(state)}. Use ${Inspect.states.join(", ")}.`)
  )

/** Puts a failed job back in its queue with all its tries, and tells whether there was one. */
export const retry = (id: number): Effect.Effect<boolean, DatabaseError, Queue> =>
  use(({ store }) => Effect.map(Manage.retry(store, { id: asId(id) }), (count) => count > 0))

const failedBefore = (age: Duration.DurationInput, queue: string | undefined): Effect.Effect<Manage.Selection> =>
  Effect.map(Clock.currentTimeMillis, (now) => ({
    queue: asQueue(queue),
    failedBy: Math.floor(now) - checkMillis("The age of jobs to prune", age)
  }))

/** Retries every job that has failed so far, and gives their number. */
export const retryAll = (
  options: { readonly queue?: string | undefined } = {}
): Effect.Effect<number, DatabaseError, Queue> =>
  use(({ store }) => Effect.flatMap(failedBefore(0, options.queue), (jobs) => Manage.retry(store, jobs)))

/** Deletes a failed job, and tells whether there was one. */
export const forget = (id: number): Effect.Effect<boolean, DatabaseError, Queue> =>
  use(({ store }) => Effect.map(Manage.forget(store, { id: asId(id) }), (count) => count > 0))

/** Deletes the jobs that failed at least `olderThan` ago, and gives their number. */
export const prune = (
  olderThan: Duration.DurationInput,
  options: { readonly queue?: string | undefined } = {}
): Effect.Effect<number, DatabaseError, Queue> =>
  use(({ store }) => Effect.flatMap(failedBefore(olderThan, options.queue), (jobs) => Manage.forget(store, jobs)))

/** A batch is kept for at least seven days after it has finished. */
export const findBatch = (id: number): Effect.Effect<Option.Option<Batch>, DatabaseError, Queue> =>
  use(({ store }) =>
    Effect.map(batchesUpTo(store, asId(id), 1), ([found]) => (found?.id === id ? Option.some(found) : Option.none()))
  )

/** Newest first. */
export const listBatches = (
  options: PageOptions = {}
): Effect.Effect<Inspect.CursorPage<Batch>, DatabaseError, Queue> =>
  use(({ store }) => {
    const limit = pageSize(options)
    const from = asId(Number(options.cursor)) || Number.MAX_SAFE_INTEGER
    return Effect.map(batchesUpTo(store, from, limit + 1), (found) => ({
      data: found.slice(0, limit),
      nextCursor: found[limit]?.id.toString() ?? null
    }))
  })

/**
 * The jobs that have succeeded and failed in all processes, oldest bucket first and ending with the current one.
 * `every` (default 1 minute) is a multiple of 10 seconds, and `over` (default 1 hour) at most a day.
 */
export const throughput = (
  options: {
    readonly over?: Duration.DurationInput | undefined
    readonly every?: Duration.DurationInput | undefined
  } = {}
): Effect.Effect<ReadonlyArray<Throughput>, DatabaseError, Queue> =>
  use(({ store }) => {
    const every = checkMillis("The buckets of throughput", options.every ?? "1 minute", 1)
    const count = Math.ceil(checkMillis("The span of throughput", options.over ?? "1 hour", 1) / every)
    return every % bucketMillis === 0 && count * every <= keptMillis
      ? Effect.flatMap(Clock.currentTimeMillis, (now) => readThroughput(store, now, every, count))
      : Effect.dieMessage("Throughput is kept for a day, in buckets that are a multiple of 10 seconds.")
  })
