import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, Context, type Duration, Effect, type Option } from "effect"
import { type HiddenState, hiddenState } from "../base/services.js"
import { Database, type DatabaseError } from "../database/Database.js"
import type { Call, Job, Placement } from "./Job.js"
import * as Manage from "./manage.js"
import { measureDepth } from "./metrics.js"
import * as Push from "./push/push.js"
import { type Options, readSettings } from "./settings.js"
import type { QueueState } from "./state.js"
import type { Batch } from "./store/batches.js"
import type { Counts, CursorPage, State, StoredJob } from "./store/inspect.js"
import { pausedQueues } from "./store/pauses.js"
import { makeStore } from "./store/store.js"
import type { Throughput } from "./store/throughput.js"
import * as ByHand from "./worker/byHand.js"
import { type QueueChoice, type WorkOptions, work } from "./worker/worker.js"

type Pushed<A = number> = Effect.Effect<A, Push.PushError>
type Stored<A> = Effect.Effect<A, DatabaseError>

/** Durable jobs in the app's database. Every job runs at least once. The module's functions document each operation. */
export interface Queue {
  readonly _tag?: "Queue"
  readonly push: <A>(job: Job<A>, payload: NoInfer<A>, options?: Placement) => Pushed
  readonly later: <A>(job: Job<A>, payload: NoInfer<A>, when: Push.When, options?: Placement) => Pushed
  readonly pushMany: <A>(
    job: Job<A>,
    payloads: Iterable<NoInfer<A>>,
    options?: Placement
  ) => Pushed<ReadonlyArray<number>>
  readonly chain: (calls: ReadonlyArray<Call>) => Pushed
  readonly batch: (calls: Iterable<Call>, options?: Push.BatchOptions) => Pushed
  readonly work: (options?: WorkOptions) => Effect.Effect<void>
  readonly runPending: (options?: QueueChoice) => Stored<number>
  readonly pop: (options?: QueueChoice) => Stored<Option.Option<ByHand.Claimed>>
  readonly process: (claimed: ByHand.Claimed) => Stored<ByHand.Processed>
  readonly cancel: (id: number) => Stored<boolean>
  readonly interrupt: (id: number) => Stored<boolean>
  readonly pause: (queue: string) => Stored<boolean>
  readonly resume: (queue: string) => Stored<boolean>
  readonly paused: Stored<ReadonlyArray<string>>
  readonly size: (queue?: string) => Stored<number>
  readonly counts: Stored<ReadonlyArray<Counts>>
  readonly find: (id: number) => Stored<Option.Option<StoredJob>>
  readonly list: (state: State, options?: Manage.PageOptions & Manage.InQueue) => Stored<CursorPage<StoredJob>>
  readonly retry: (id: number) => Stored<boolean>
  readonly retryAll: (options?: Manage.InQueue) => Stored<number>
  readonly forget: (id: number) => Stored<boolean>
  readonly prune: (olderThan: Duration.DurationInput, options?: Manage.InQueue) => Stored<number>
  readonly findBatch: (id: number) => Stored<Option.Option<Batch>>
  readonly listBatches: (options?: Manage.PageOptions) => Stored<CursorPage<Batch>>
  readonly throughput: (options?: Manage.ThroughputOptions) => Stored<ReadonlyArray<Throughput>>
}

export const Queue: Context.Tag<Queue, Queue> = Context.GenericTag("keelson/Queue")

export const queueState: HiddenState<Queue, QueueState> = hiddenState("Queue")

const operationsOn = (state: QueueState): Queue => {
  const { store } = state
  return {
    _tag: "Queue",
    push: (job, payload, options) => Push.pushOne(state, job, payload, options),
    later: (job, payload, when, options) => Push.pushOne(state, job, payload, options, when),
    pushMany: (job, payloads, options) => Push.pushMany(state, job, payloads, options),
    chain: (calls) => Push.pushChain(state, calls),
    batch: (calls, options = {}) => Push.pushBatch(state, calls, options),
    work: (options = {}) => work(state, options),
    runPending: (options = {}) => ByHand.runPending(state, options),
    pop: (options = {}) => ByHand.pop(state, options),
    process: (claimed) => ByHand.process(state, claimed),
    cancel: (id) => Manage.cancel(store, id),
    interrupt: (id) => Manage.interrupt(store, id),
    pause: (queue) => Manage.pause(store, queue),
    resume: (queue) => Manage.resume(store, queue),
    paused: pausedQueues(store),
    size: (queue) => Manage.size(store, queue),
    counts: measureDepth(store),
    find: (id) => Manage.find(store, id),
    list: (jobState, options = {}) => Manage.list(store, jobState, options),
    retry: (id) => Manage.retry(store, id),
    retryAll: (options = {}) => Manage.retryAll(store, options),
    forget: (id) => Manage.forget(store, id),
    prune: (olderThan, options = {}) => Manage.prune(store, olderThan, options),
    findBatch: (id) => Manage.findBatch(store, id),
    listBatches: (options = {}) => Manage.listBatches(store, options),
    throughput: (options = {}) => Manage.throughput(store, options)
  }
}

export const make = (options: Options): Effect.Effect<Queue, ConfigError.ConfigError | SqlError, Database> =>
  Effect.gen(function* () {
    const settings = yield* readSettings(options)
    const store = yield* makeStore((yield* Database).engine, settings.leaseMillis)
    const state: QueueState = {
      ...settings,
      store,
      handlers: new Map(),
      rates: new Map(),
      lastServed: new Map(),
      warnedNames: new Set()
    }
    return queueState.attach(operationsOn(state), state)
  })
