import { Effect, Metric, MetricLabel, type Scope } from "effect"
import { nextTurn, realSleep } from "../base/realTime.js"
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

const queuesATurn = 25

/** The counts that the gauges show, by queue. */
const gauged = new WeakMap<Store, Map<string, Counts>>()

/** A gauge is slow to find by its labels, so it sets only those that have changed, and a few at a time. */
const setGauges = (store: Store, counts: ReadonlyArray<Counts>): Effect.Effect<void> =>
  Effect.gen(function* () {
    const shown = gauged.get(store) ?? new Map<string, Counts>()
    gauged.set(store, shown)
    const byQueue = new Map(counts.map((count) => [count.queue, count]))
    let changes = 0
    for (const queue of new Set([...byQueue.keys(), ...shown.keys()])) {
      const count = byQueue.get(queue)
      const changed = states.filter((state) => shown.get(queue)?.[state] !== count?.[state])
      for (const state of changed) {
        const labels = [MetricLabel.make("queue", queue), MetricLabel.make("state", state)]
        yield* Metric.set(Metric.taggedWithLabels(depth, labels), count?.[state] ?? 0)
      }
      if (count === undefined) shown.delete(queue)
      else shown.set(queue, count)
      if (changed.length > 0 && ++changes % queuesATurn === 0) yield* nextTurn
    }
  })

export const measureDepth = (store: Store): Stored<ReadonlyArray<Counts>> =>
  Effect.tap(countJobs(store, countCap), (counts) => setGauges(store, counts))

/** Counts the jobs now and every 15 seconds. The caller waits only for the first count, and not for its gauges. */
export const keepGaugingDepth = (store: Store): Effect.Effect<unknown, never, Scope.Scope> =>
  Effect.flatMap(
    Effect.orElseSucceed(countJobs(store, countCap), () => []),
    (first) =>
      setGauges(store, first).pipe(
        Effect.zipRight(Effect.forever(Effect.zipRight(realSleep("15 seconds"), Effect.ignore(measureDepth(store))))),
        Effect.forkScoped
      )
  )
