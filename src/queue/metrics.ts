import { Effect, Metric } from "effect"
import { type Counts, countJobs, states } from "./store/inspect.js"
import type { Settlement } from "./store/settle.js"
import type { Store, Stored } from "./store/store.js"

export const depth: Metric.Metric.Gauge<number> = Metric.gauge("keelson_queue_depth", {
  description: "Jobs in the database, by queue and state"
})

const completed = Metric.counter("keelson_jobs_completed", { incremental: true })
const failed = Metric.counter("keelson_jobs_failed", { incremental: true })

export const countSettled = (settlements: ReadonlyArray<Settlement>): Effect.Effect<void> => {
  const count = (tag: string): number => settlements.filter(({ outcome }) => outcome._tag === tag).length
  return Effect.zipRight(Metric.incrementBy(completed, count("completed")), Metric.incrementBy(failed, count("failed")))
}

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
