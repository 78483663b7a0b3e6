import { expect } from "@effect/vitest"
import { Effect, Option, TestClock } from "effect"
import { Job, Queue } from "keelson/queue"
import { onEachDatabase } from "../support/databases.js"
import { captureLogs } from "../support/logs.js"
import { otherProcess, rolledBack, testsOn } from "./harness.js"
import { handle, jobsIn, Note, numberJob, range, record, untilEmpty } from "./jobs.js"

const Done = numberJob("Done")
const followUp = (batchId: number) => Job.call(Done, batchId)
const batch = (id: number) => Effect.flatten(Queue.findBatch(id))
const calls = (...numbers: Array<number>) => numbers.map((n) => Job.call(Note, n))

/** Handles notes, and gives up on those in `broken`. */
const fragile = Effect.gen(function* () {
  const ran: Array<number> = []
  const broken = new Set([2])
  yield* handle(Note, (n) => (broken.has(n) ? Job.giveUp("no") : Effect.sync(() => ran.push(n))))
  return { ran, broken }
})

onEachDatabase("chains and batches", (backend) => {
  const { test, live } = testsOn(backend)

  test("a chain runs in order, stops at a failure, and goes on when that is retried", function* () {
    const { ran, broken } = yield* fragile
    yield* Queue.chain([Job.call(Note, 0), Job.call(Note, 1, { queue: "other", priority: 9 }), ...calls(2, 3)])
    expect(yield* Queue.size()).toBe(1)
    yield* Queue.runPending({ queues: ["default"] })
    expect(yield* jobsIn("waiting")).toMatchObject([{ queue: "other", priority: 9 }])
    yield* Queue.work({ stopWhenEmpty: true })
    expect([ran, yield* Queue.size()]).toEqual([[0, 1], 0])
    broken.clear()
    yield* Queue.retryAll()
    yield* Queue.cancel(yield* Queue.chain(calls(8, 9)))
    yield* Queue.runPending()
    expect(ran).toEqual([0, 1, 2, 3])
  })

  test("a batch reports progress, and follows up once however its members end", function* () {
    const { broken } = yield* fragile
    const done = yield* record(Done)
    const id = yield* Queue.batch(calls(0, 1, 2, 3), { name: "import", followUp })
    yield* Queue.work({ maxJobs: 3 })
    expect(yield* batch(id)).toMatchObject({
      name: Option.some("import"),
      total: 4,
      pending: 1,
      succeeded: 2,
      failed: 1,
      progress: 0.75,
      finishedAt: Option.none()
    })
    yield* Queue.cancel((yield* jobsIn("waiting"))[0]!.id)
    yield* Queue.runPending()
    expect([done, yield* batch(id)]).toMatchObject([
      [id],
      { cancelled: 1, progress: 1, finishedAt: Option.some(new Date(0)) }
    ])
    broken.clear()
    yield* Queue.retryAll()
    yield* Queue.runPending()
    expect([done, yield* batch(id)]).toMatchObject([[id], { succeeded: 3, failed: 0, pending: 0 }])
  })

  test("an empty batch follows up at once, and a refused or rolled-back one leaves nothing", function* () {
    const done = yield* record(Done)
    yield* rolledBack(Queue.batch(calls(1), { followUp }))
    yield* Effect.flip(Queue.batch(calls(1), { followUp: Job.call(Done, Number.NaN) }))
    yield* Queue.batch([], { followUp: Job.call(Done, 42) })
    expect([yield* Queue.runPending(), done, (yield* Queue.listBatches()).data.length]).toEqual([1, [42], 1])
  })

  test("batches are listed in pages, and finished ones go after a week", function* () {
    const [finished, open] = [yield* Queue.batch([]), yield* Queue.batch(calls(1))]
    const first = yield* Queue.listBatches({ perPage: 1 })
    const second = yield* Queue.listBatches({ perPage: 1, cursor: first.nextCursor })
    expect([first.data, second.data, second.nextCursor]).toMatchObject([[{ id: open }], [{ id: finished }], null])
    yield* TestClock.adjust("8 days")
    const fresh = yield* Queue.batch([])
    expect((yield* Queue.listBatches()).data).toMatchObject([{ id: fresh }, { id: open }])
    expect(yield* Queue.findBatch(finished)).toEqual(Option.none())
  })

  live("workers that share batches and chains run everything once, without a deadlock", function* (url) {
    const [ran, done]: [Array<number>, Array<number>] = [[], []]
    const logs = captureLogs()
    const ids = []
    for (const b of range(30)) {
      const members = range(30).map((n) => Job.call(Note, b * 30 + n, { queue: `q${n % 3}`, priority: n % 2 }))
      ids.push(yield* Queue.batch(members, { followUp }))
      yield* Queue.chain(calls(900 + 2 * b, 901 + 2 * b))
    }
    for (const _ of range(3)) {
      const other = yield* otherProcess(url)
      yield* other(
        Effect.all([record(Note, ran), record(Done, done), Effect.forkScoped(Effect.provide(Queue.work(), logs.layer))])
      )
    }
    yield* untilEmpty
    const sorted = (numbers: Array<number>) => numbers.sort((a, b) => a - b)
    // Behind a pooler each process says once that it polls.
    const lines = logs.lines.filter((line) => !line.includes("LISTEN"))
    expect([sorted(ran), sorted(done), lines]).toEqual([range(960), ids, []])
  })
})
