import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, type Duration, Effect, Layer, type Option, type Scope } from "effect"
import { accessorOf } from "../base/services.js"
import type { Database, DatabaseError } from "../database/Database.js"
import type { Call, Job, Placement, Run } from "./Job.js"
import type { InQueue, PageOptions, ThroughputOptions } from "./manage.js"
import type { BatchOptions, PushError, When } from "./push/push.js"
import { type RateLimit, registerHandler, registerRate } from "./register.js"
import { make, Queue } from "./service.js"
import type { Options } from "./settings.js"
import type { Batch } from "./store/batches.js"
import type { Counts, CursorPage, State, StoredJob } from "./store/inspect.js"
import type { Throughput } from "./store/throughput.js"
import type { HandleOptions } from "./worker/attempt.js"
import type { Claimed, Processed } from "./worker/byHand.js"
import type { QueueChoice, WorkOptions } from "./worker/worker.js"

export { InvalidPayload } from "./errors.js"
export type {
  Batch,
  BatchOptions,
  Claimed,
  Counts,
  CursorPage,
  HandleOptions,
  Options,
  PageOptions,
  Processed,
  PushError,
  QueueChoice,
  State,
  StoredJob,
  Throughput,
  WorkOptions
}
export { Queue }

export const layerWith = (options: Options): Layer.Layer<Queue, ConfigError.ConfigError | SqlError, Database> =>
  Layer.effect(Queue, make(options))

/** Pushes, and holds the handlers. It runs no job until `work` does. */
export const layer: Layer.Layer<Queue, ConfigError.ConfigError | SqlError, Database> = layerWith({})

const use = accessorOf(Queue)

/** Stores a job, as part of the open transaction if there is one, and gives its id. */
export const push: {
  (job: Job<void>): Effect.Effect<number, PushError, Queue>
  <A>(job: Job<A>, payload: NoInfer<A>, options?: Placement): Effect.Effect<number, PushError, Queue>
} = <A>(job: Job<A | undefined>, payload?: A, options?: Placement) => use((queue) => queue.push(job, payload, options))

/** Pushes a job that is due after a delay, or at a time. */
export const later = <A>(
  job: Job<A>,
  payload: NoInfer<A>,
  when: When,
  options?: Placement
): Effect.Effect<number, PushError, Queue> => use((queue) => queue.later(job, payload, when, options))

/** Pushes one job for each payload, all or none, and gives their ids in order. */
export const pushMany = <A>(
  job: Job<A>,
  payloads: Iterable<NoInfer<A>>,
  options?: Placement
): Effect.Effect<ReadonlyArray<number>, PushError, Queue> => use((queue) => queue.pushMany(job, payloads, options))

/** Pushes the first job and gives its id. Each of the others is pushed when the one before it has succeeded. */
export const chain = (calls: ReadonlyArray<Call>): Effect.Effect<number, PushError, Queue> =>
  use((queue) => queue.chain(calls))

/** Pushes jobs whose progress is tracked together, and gives the batch's id. */
export const batch = (calls: Iterable<Call>, options?: BatchOptions): Effect.Effect<number, PushError, Queue> =>
  use((queue) => queue.batch(calls, options))

/** Says what a job does. Each try has a `Scope` of its own, and runs outside any transaction. */
export const handle = <A, E, R = never, R2 = never>(
  job: Job<A>,
  handler: (payload: A, run: Run) => Effect.Effect<unknown, E, R>,
  options: HandleOptions<A, NoInfer<E>, R2> = {}
): Layer.Layer<never, never, Queue | Exclude<R | R2, Scope.Scope>> =>
  Layer.scopedDiscard(
    Effect.flatMap(Queue, (queue) =>
      registerHandler<A, E, R, R2>(queue, job, (payload, run) => handler(payload, run), options)
    )
  )

/** Starts at most `limit` of a queue's jobs in any span of `per`, counted over all the workers that have this layer. */
export const rateLimit = (queue: string, options: RateLimit): Layer.Layer<never, never, Queue> =>
  Layer.scopedDiscard(use((service) => registerRate(service, queue, options)))

/**
 * Runs jobs until it is interrupted, or until `maxJobs` or `stopWhenEmpty` ends it. It waits out a database outage.
 * When interrupted it gives running jobs the shutdown grace, and hands back the rest without spending a try.
 */
export const work = (options?: WorkOptions): Effect.Effect<void, never, Queue> => use((queue) => queue.work(options))

/** Runs the jobs that are due one by one, and those that they push, and gives the number of tries. It never waits. */
export const runPending = (options?: QueueChoice): Effect.Effect<number, DatabaseError, Queue> =>
  use((queue) => queue.runPending(options))

/** Claims the next job that is due, which spends a try. Give it to `process` before its lease ends. */
export const pop = (options?: QueueChoice): Effect.Effect<Option.Option<Claimed>, DatabaseError, Queue> =>
  use((queue) => queue.pop(options))

/** Runs a claimed job's handler, keeping its lease alive, and records the outcome. An interruption hands it back. */
export const process = (claimed: Claimed): Effect.Effect<Processed, DatabaseError, Queue> =>
  use((queue) => queue.process(claimed))

/** Removes a waiting or delayed job, with the rest of its chain, and tells whether there was one. */
export const cancel = (id: number): Effect.Effect<boolean, DatabaseError, Queue> => use((queue) => queue.cancel(id))

/**
 * Stops a running job in whichever process runs it, and tells whether there was one. Its handler is interrupted within
 * about a second, and the job fails for good, as if it had given up.
 */
export const interrupt = (id: number): Effect.Effect<boolean, DatabaseError, Queue> =>
  use((queue) => queue.interrupt(id))

/** Keeps every worker from claiming a queue's jobs until `resume`, and tells whether the queue was not paused already. */
export const pause = (queue: string): Effect.Effect<boolean, DatabaseError, Queue> =>
  use((service) => service.pause(queue))

/** Ends a pause, and tells whether there was one. */
export const resume = (queue: string): Effect.Effect<boolean, DatabaseError, Queue> =>
  use((service) => service.resume(queue))

/** The names of the paused queues. */
export const paused: Effect.Effect<ReadonlyArray<string>, DatabaseError, Queue> = use((queue) => queue.paused)

/** The exact number of waiting, delayed and running jobs, in one queue or in all. */
export const size = (queue?: string): Effect.Effect<number, DatabaseError, Queue> =>
  use((service) => service.size(queue))

/** The jobs of each queue that has any, by state. It counts to 10,000, and so stays quick. It sets the depth gauge. */
export const counts: Effect.Effect<ReadonlyArray<Counts>, DatabaseError, Queue> = use((queue) => queue.counts)

/** A job that has not finished, or has failed. */
export const find = (id: number): Effect.Effect<Option.Option<StoredJob>, DatabaseError, Queue> =>
  use((queue) => queue.find(id))

/** Waiting jobs by queue and then in their order, delayed and running ones by due time, failed ones newest first. */
export const list = (
  state: State,
  options?: PageOptions & InQueue
): Effect.Effect<CursorPage<StoredJob>, DatabaseError, Queue> => use((queue) => queue.list(state, options))

/** Puts a failed job back in its queue with all its tries, and tells whether there was one. */
export const retry = (id: number): Effect.Effect<boolean, DatabaseError, Queue> => use((queue) => queue.retry(id))

/** Retries every job that has failed so far, and gives their number. */
export const retryAll = (options?: InQueue): Effect.Effect<number, DatabaseError, Queue> =>
  use((queue) => queue.retryAll(options))

/** Deletes a failed job, and tells whether there was one. */
export const forget = (id: number): Effect.Effect<boolean, DatabaseError, Queue> => use((queue) => queue.forget(id))

/** Deletes the jobs that failed at least `olderThan` ago, and gives their number. */
export const prune = (
  olderThan: Duration.DurationInput,
  options?: InQueue
): Effect.Effect<number, DatabaseError, Queue> => use((queue) => queue.prune(olderThan, options))

/** A batch is kept for at least seven days after it has finished. */
export const findBatch = (id: number): Effect.Effect<Option.Option<Batch>, DatabaseError, Queue> =>
  use((queue) => queue.findBatch(id))

/** Newest first. */
export const listBatches = (options?: PageOptions): Effect.Effect<CursorPage<Batch>, DatabaseError, Queue> =>
  use((queue) => queue.listBatches(options))

/** The jobs that have succeeded and failed in all processes, oldest bucket first and ending with the current one. */
export const throughput = (
  options?: ThroughputOptions
): Effect.Effect<ReadonlyArray<Throughput>, DatabaseError, Queue> => use((queue) => queue.throughput(options))
