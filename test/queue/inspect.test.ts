import { expect } from "@effect/vitest"
import { Effect, Metric, MetricState, TestClock } from "effect"
import { Job, Queue } from "keelson/queue"
import { depth as depthGauge } from "../../src/queue/metrics.js"
import { onEachDatabase } from "../support/databases.js"
import { otherProcess, testsOn } from "./harness.js"
import { handle, jobsIn, Note, range, record, stored } from "./jobs.js"

const failNegatives = handle(Note, (n) => (n < 0 ? Job.giveUp(`no ${n}`) : Effect.void))

const paged = (state: Queue.State, queue?: string) =>
  Effect.gen(function* () {
    const payloads = []
    let cursor: string | null = null
    do {
      const page: Queue.CursorPage<Queue.StoredJob> = yield* Queue.list(state, { queue, cursor, perPage: 2 })
      payloads.push(...page.data.map((job) => job.payload))
      cursor = page.nextCursor
    } while (cursor !== null)
    return payloads
  })

onEachDatabase("inspection", (backend) => {
  const { test } = testsOn(backend)

  test("every state is counted and listed in pages", function* () {
    yield* failNegatives
    yield* Queue.pushMany(Note, [-1, -2, -3])
    yield* Queue.runPending()
    yield* Queue.pushMany(Note, [1, 2, 3], { queue: "b" })
    yield* Effect.repeatN(Queue.pop(), 2)
    yield* Queue.pushMany(Note, [4, 5, 6], { queue: "b" })
    yield* Queue.push(Note, 7, { queue: "b", priority: 1 })
    yield* Queue.push(Note, 8, { queue: "a" })
    for (const n of [11, 9, 10]) yield* Queue.later(Note, n, n, { queue: "a" })
    expect(yield* Effect.all([paged("failed"), paged("running"), paged("waiting"), paged("delayed")])).toEqual([
      [-3, -2, -1],
      [1, 2, 3],
      [8, 7, 4, 5, 6],
      [9, 10, 11]
    ])
    expect(
      yield* Effect.all([paged("waiting", "b"), paged("delayed", "a"), paged("failed", "b"), paged("failed", "\0")])
    ).toEqual([[7, 4, 5, 6], [9, 10, 11], [], []])
    expect((yield* Queue.list("waiting", { cursor: "nonsense" })).data).toHaveLength(5)
    expect(yield* Queue.counts).toEqual([
      { queue: "a", waiting: 1, delayed: 3, running: 0, failed: 0, capped: [] },
      { queue: "b", waiting: 4, delayed: 0, running: 3, failed: 0, capped: [] },
      { queue: "default", waiting: 0, delayed: 0, running: 0, failed: 3, capped: [] }
    ])
    expect([yield* Queue.size(), yield* Queue.size("b")]).toEqual([11, 7])
  })

  test("counts say when they are capped, and size stays exact", function* () {
    yield* Queue.pushMany(Note, range(10_001))
    expect([yield* Queue.counts, yield* Queue.size()]).toMatchObject([
      [{ waiting: 10_000, capped: ["waiting"] }],
      10_001
    ])
  })

  test("the depth gauge follows the counts down to zero", function* () {
    const gauge = depthGauge.pipe(Metric.tagged("queue", "gauged"), Metric.tagged("state", "waiting"))
    const depth = Effect.zipRight(
      Queue.counts,
      Effect.map(Metric.value(gauge), ({ value }) => value)
    )
    yield* Effect.zipRight(record(Note), Queue.pushMany(Note, [1, 2], { queue: "gauged" }))
    expect([yield* depth, yield* Queue.runPending(), yield* depth]).toEqual([2, 2, 0])
  })

  test("a worker sets the depth, and counts its outcomes", function* () {
    const read = Effect.map(Metric.snapshot, (pairs) =>
      ["jobs_succeeded", "jobs_retried", "jobs_failed"].map((name) => {
        const state = pairs.find(({ metricKey }) => metricKey.name === `keelson_${name}`)?.metricState
        return MetricState.isCounterState(state) ? Number(state.count) : 0
      })
    )
    const before = yield* read
    yield* handle(Note, (n) =>
      n === 0 ? Effect.void : Effect.fail(n === 1 ? "no" : new Job.GaveUp({ message: "no" }))
    )
    yield* Queue.pushMany(Note, [0, 0, 0, 1, 1, 2], { queue: "counted" })
    yield* Queue.work({ stopWhenEmpty: true })
    expect((yield* read).map((count, index) => count - before[index]!)).toEqual([3, 2, 1])
    const gauge = depthGauge.pipe(Metric.tagged("queue", "counted"), Metric.tagged("state", "waiting"))
    expect((yield* Metric.value(gauge)).value).toBe(6)
  })

  test("failed jobs are retried, forgotten and pruned", function* () {
    yield* failNegatives
    const [a, b] = yield* Queue.pushMany(Note, [-1, -2, -3])
    yield* Queue.runPending()
    yield* TestClock.adjust("2 days")
    yield* Queue.pushMany(Note, Array(1200).fill(-4), { queue: "many" })
    yield* Queue.work({ stopWhenEmpty: true })
    expect([yield* Queue.retry(a!), yield* Queue.retry(a!), yield* Queue.forget(a!)]).toEqual([true, false, false])
    expect(yield* stored(a!)).toMatchObject({ state: "waiting", attempts: 0 })
    expect([yield* Queue.forget(b!), yield* Queue.forget(b!), yield* Queue.retry(1.5)]).toEqual([true, false, false])
    expect([yield* Queue.retryAll({ queue: "none" }), yield* Queue.prune("1 day"), yield* Queue.retryAll()]).toEqual([
      0, 1, 1200
    ])
    expect([yield* jobsIn("failed"), yield* Queue.size()]).toEqual([[], 1201])
  })

  test("throughput adds up every process, and forgets after a day", function* (url) {
    const other = yield* otherProcess(url)
    yield* Effect.zipRight(failNegatives, other(failNegatives))
    const series = Effect.map(Queue.throughput({ over: "3 minutes" }), (points) =>
      points.map((p) => [p.succeeded, p.failed])
    )
    yield* Effect.zipRight(Queue.pushMany(Note, [1, -1]), Queue.runPending())
    yield* TestClock.adjust("20 seconds")
    yield* Effect.zipRight(Queue.push(Note, 1), other(Queue.runPending()))
    yield* TestClock.adjust("1 minute")
    expect(yield* series).toEqual([
      [0, 0],
      [2, 1],
      [0, 0]
    ])
    yield* TestClock.setTime(86_400_000)
    yield* Effect.zipRight(Queue.push(Note, 1), Queue.runPending())
    yield* TestClock.adjust("30 seconds")
    expect(yield* series).toEqual([
      [0, 0],
      [0, 0],
      [1, 0]
    ])
    expect(yield* Queue.throughput({ over: "1 day", every: "1 hour" })).toHaveLength(24)
  })
})
