import { Effect, Metric } from "effect"
import { type Counts, countJobs, states } from "./store/inspect.js"
import type { Outcome, Settlement } from "./store/settle.js"
import type { Store, Stored } from "./store/store.js"

export const depth: Metric.Metric.Gauge<number> = Metric.gauge("keelson_queue_depth", {
  description: "Jobs in the database, by queue and state"
})

const counter = (outcome: Outcome["_tag"], description: string) =>
  [outcome, Metric.counter(`keelson_jobs_${outcome}`, { description, incremental: true })] as const

const counters = [
  counter("succeeded", "Jobs that succeeded"),
  counter("retried", "Tries that failed, with another to follow"),
  counter("failed", "Jobs that failed for good")
]

export const countSettled = (settlements: ReadonlyArray<Settlement>): Effect.Effect<void> =>
  Effect.forEach(
    counters,
    ([tag, metric]) => Metric.incrementBy(metric, settlements.filter(({ outcome }) => outcome._tag === tag).length),
    { discard: true }
  )

const countCap = 10_000

/** The queues that had jobs at the last count, whose gauges must drop to zero when they no longer do. */
const gauged = new WeakMap<Store, ReadonlyArray<string>>()

export const measureDepth = (store: Store): Stored<ReadonlyArray<Counts>> =>
  Effect.gen(function* () {
    const counts = yield* countJobs(store, countCap)
    const byQueue = new Map(counts.map((count) => [count.queue, count]))
    for (const queue of new Set([...byQueue.keys(), ...(gauged.get(store) ?? [])])) {
      for (const state of states) {
        const gauge = depth.pipe(Metric.tagged("queue", queue), Metric.tagged("state", state))
        yield* Metric.set(gauge, byQueue.get(queue)?.[state] ?? 0)
      }
    }
    gauged.set(store, [...byQueue.keys()])
    return counts
  })
