// The operations that look at stored jobs or change them. They check their arguments, and leave the SQL to the store.
import { type Duration, Effect, Option } from "effect"
import { checkInteger, checkMillis } from "../base/checks.js"
import { currentMillis } from "../base/time.js"
import { checkQueue, isQueueName } from "./checks.js"
import { type Batch, batchesUpTo } from "./store/batches.js"
import * as Change from "./store/change.js"
import * as Inspect from "./store/inspect.js"
import * as Pauses from "./store/pauses.js"
import type { Store, Stored } from "./store/store.js"
import { bucketMillis, keptMillis, readThroughput, type Throughput } from "./store/throughput.js"

export interface InQueue {
  /** Default all queues. */
  readonly queue?: string | undefined
}

export interface PageOptions {
  /** Default 50, at most 1,000. */
  readonly perPage?: number | undefined
  /** The `nextCursor` of the page before. Any other text gives the first page. */
  readonly cursor?: string | null | undefined
}

export interface ThroughputOptions {
  /** Default 1 hour, at most a day. */
  readonly over?: Duration.DurationInput | undefined
  /** The length of a bucket: a multiple of 10 seconds. Default 1 minute. */
  readonly every?: Duration.DurationInput | undefined
}

// Ids and names often come from a URL or a command line. One that cannot exist is simply not found.
const asId = (id: number): number => (Number.isSafeInteger(id) ? id : 0)
const asQueue = (queue: string | undefined): string | undefined =>
  queue === undefined || isQueueName(queue) ? queue : ""

const pageSize = ({ perPage = 50 }: PageOptions): number => checkInteger("perPage", perPage, 1, 1000)

export const cancel = (store: Store, id: number): Stored<boolean> => Change.cancel(store, asId(id))

export const interrupt = (store: Store, id: number): Stored<boolean> => Change.interrupt(store, asId(id))

export const pause = (store: Store, queue: string): Stored<boolean> =>
  Effect.suspend(() => Pauses.pause(store, checkQueue("A queue's name", queue)))

export const resume = (store: Store, queue: string): Stored<boolean> => Pauses.resume(store, asQueue(queue) ?? "")

export const size = (store: Store, queue: string | undefined): Stored<number> => Inspect.size(store, asQueue(queue))

export const find = (store: Store, id: number): Stored<Option.Option<Inspect.StoredJob>> =>
  Inspect.findJob(store, asId(id))

export const list = (
  store: Store,
  state: Inspect.State,
  options: PageOptions & InQueue
): Stored<Inspect.CursorPage<Inspect.StoredJob>> =>
  Effect.suspend(() =>
    Inspect.states.includes(state)
      ? Inspect.listJobs(store, state, asQueue(options.queue), options.cursor, pageSize(options))
      : Effect.dieMessage(`Unknown job state ${JSON.stringify(state)}. Use ${Inspect.states.join(", ")}.`)
  )

const failedBefore = (age: Duration.DurationInput, { queue }: InQueue): Effect.Effect<Change.Selection> =>
  Effect.map(currentMillis, (now) => ({
    queue: asQueue(queue),
    failedBy: now - checkMillis("The age of jobs to prune", age)
  }))

export const retry = (store: Store, id: number): Stored<boolean> =>
  Effect.map(Change.retry(store, { id: asId(id) }), (count) => count > 0)

export const retryAll = (store: Store, options: InQueue): Stored<number> =>
  Effect.flatMap(failedBefore(0, options), (jobs) => Change.retry(store, jobs))

export const forget = (store: Store, id: number): Stored<boolean> =>
  Effect.map(Change.forget(store, { id: asId(id) }), (count) => count > 0)

export const prune = (store: Store, olderThan: Duration.DurationInput, options: InQueue): Stored<number> =>
  Effect.flatMap(failedBefore(olderThan, options), (jobs) => Change.forget(store, jobs))

export const findBatch = (store: Store, id: number): Stored<Option.Option<Batch>> =>
  Effect.map(batchesUpTo(store, asId(id), 1), ([found]) => (found?.id === id ? Option.some(found) : Option.none()))

export const listBatches = (store: Store, options: PageOptions): Stored<Inspect.CursorPage<Batch>> =>
  Effect.gen(function* () {
    const limit = pageSize(options)
    const found = yield* batchesUpTo(store, asId(Number(options.cursor)) || Number.MAX_SAFE_INTEGER, limit + 1)
    return { data: found.slice(0, limit), nextCursor: found[limit]?.id.toString() ?? null }
  })

export const throughput = (store: Store, options: ThroughputOptions): Stored<ReadonlyArray<Throughput>> =>
  Effect.flatMap(currentMillis, (now) => {
    const every = checkMillis("The buckets of throughput", options.every ?? "1 minute", 1)
    const count = Math.ceil(checkMillis("The span of throughput", options.over ?? "1 hour", 1) / every)
    return every % bucketMillis === 0 && count * every <= keptMillis
      ? readThroughput(store, now, every, count)
      : Effect.dieMessage("Throughput is kept for a day, in buckets that are a multiple of 10 seconds.")
  })
