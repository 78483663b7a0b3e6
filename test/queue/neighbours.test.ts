import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Layer, Option, TestClock } from "effect"
import { Queue } from "keelson/queue"
import { nextTurn } from "../../src/base/realTime.js"
import { onEachDatabase, postgres } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { startProcess } from "../support/processes.js"
import { postgresUrl } from "../support/services.js"
import { otherProcess, statementsOf, testsOn, transaction } from "./harness.js"
import { handle, jobsIn, Note, numberJob, range, record, until, untilEmpty } from "./jobs.js"

/** Claims `count` jobs and lets their leases run out, as a worker's death does. */
const crashWith = (count: number) =>
  Effect.zipRight(Effect.repeatN(Effect.flatten(Queue.pop()), count - 1), TestClock.adjust("30 seconds"))

/** Works until nothing is left, and gives the jobs that had the worker to themselves. */
const ranAlone = Effect.gen(function* () {
  const running = new Set<number>()
  const alone = new Set<number>()
  yield* handle(Note, (n) =>
    Effect.gen(function* () {
      if (running.size === 0) alone.add(n)
      for (const other of running) alone.delete(other)
      running.add(n)
      yield* Effect.repeatN(Effect.zipRight(Queue.size(), nextTurn), 10)
      running.delete(n)
    })
  )
  yield* Queue.work({ stopWhenEmpty: true })
  return [...alone]
})

onEachDatabase("a job and its neighbours", (backend) => {
  const { test, live } = testsOn(backend)

  test("after one crash they run side by side again", function* () {
    yield* Effect.zipRight(Queue.pushMany(Note, range(3)), crashWith(3))
    expect(yield* ranAlone).toEqual([])
  })

  test("after two crashes each runs alone, once the jobs before it have ended", function* () {
    yield* Queue.pushMany(numberJob("Note", { tries: 9 }), range(5))
    yield* Effect.repeatN(crashWith(3), 1)
    yield* Queue.pushMany(Note, [10, 11], { priority: 1 })
    expect(yield* ranAlone).toEqual([0, 1, 2])
  })

  test("after one crash a job with one try left runs alone", function* () {
    yield* Effect.zipRight(Queue.pushMany(numberJob("Note", { tries: 2 }), range(3)), crashWith(3))
    expect(yield* ranAlone).toEqual([0, 1, 2])
  })

  live("a job that kills its process is the only one to fail", function* (url) {
    yield* Queue.pushMany(Note, range(5))
    const env = { DATABASE_URL: url, QUEUE_LEASE: "300 millis", KILL_ON: "2" }
    for (const _ of range(3)) yield* (yield* startProcess("test/queue/poisonedProcess.ts", { env })).exited
    yield* record(Note)
    yield* Effect.forkScoped(Queue.work())
    yield* untilEmpty
    expect(yield* jobsIn("failed")).toMatchObject([{ payload: 2, attempts: 3 }])
  })

  for (const [urgent, queues] of [
    [{ priority: 1 }, undefined],
    [{ queue: "urgent" }, ["urgent", "default"]]
  ] as const) {
    test(`a due job with ${JSON.stringify(urgent)} does not wait behind a bulk that was due before it`, function* () {
      const sql = yield* SqlClient
      yield* Queue.pushMany(Note, range(4000))
      yield* sql`UPDATE keelson_jobs SET state = 'delayed', run_at = 1`
      const id = yield* Queue.later(Note, -1, 2, urgent)
      yield* TestClock.adjust(2)
      expect(yield* Effect.flatten(Queue.pop({ queues }))).toMatchObject({ id })
    })
  }

  test("hundreds of queues take turns, at a few statements for many jobs", function* () {
    const notes = yield* record(Note)
    yield* transaction(Effect.forEach(range(300), (n) => Queue.pushMany(Note, [n, n + 300], { queue: `q${1000 + n}` })))
    yield* Queue.pushMany(Note, [-2, -1], { queue: "urgent", priority: 1 })
    const claimed: Array<number> = []
    for (const _ of range(2)) claimed.push((yield* Effect.flatten(Queue.pop())).id)
    expect(claimed).toEqual([601, 602])
    yield* Queue.work({ maxJobs: 300, concurrency: 50 })
    expect(notes.toSorted((a, b) => a - b)).toEqual(range(300))
    const statements = yield* statementsOf(Queue.work({ stopWhenEmpty: true, concurrency: 50 }))
    expect(notes).toHaveLength(600)
    expect(statements.length).toBeLessThan(150)
  })

  test("a rate that was logged by a clock far ahead does not close its queue", function* () {
    yield* Layer.build(Queue.rateLimit("default", { limit: 2, per: "1 second" }))
    const sql = yield* SqlClient
    yield* sql`INSERT INTO keelson_job_rates (queue, starts) VALUES ('default', '[[86400000, 2]]')`
    yield* Effect.zipRight(record(Note), Queue.pushMany(Note, range(3)))
    expect(yield* Queue.runPending()).toBe(2)
  })

  test("its logs name it and the request that pushed it, as do those of the jobs that it pushes", function* () {
    const logs = captureLogs()
    const Next = numberJob("Next", { tries: 1 })
    yield* handle(Note, (n) => Effect.zipRight(Effect.log("noting"), n === 1 ? Queue.push(Next, 0) : Effect.void))
    yield* handle(Next, () => Effect.fail("no"))
    yield* Effect.annotateLogs(Queue.push(Note, 1), { requestId: "req-1" })
    yield* Queue.push(Note, 2)
    yield* Queue.runPending().pipe(Effect.annotateLogs({ requestId: "other" }), Effect.provide(logs.layer))
    expect(
      logs.lines.map((line) =>
        line
          .match(/\b(job|jobId|requestId)=\S+/g)!
          .sort()
          .join(" ")
      )
    ).toEqual(["job=Note jobId=1 requestId=req-1", "job=Note jobId=2", "job=Next jobId=3 requestId=req-1"])
  })
})

describe.skipIf(!postgresUrl)("neighbours on PostgreSQL", () => {
  const { test, live } = testsOn(postgres)
  const Sync = numberJob("Sync", { unique: () => "one" })

  live(
    "handlers that fill the pool do not keep their leases from being renewed",
    function* (url) {
      const sql = yield* SqlClient
      const gate = yield* Effect.makeLatch()
      let started = 0
      yield* handle(Note, () =>
        transaction(
          Effect.zipRight(
            sql`SELECT 1`,
            Effect.suspend(() => (++started ? gate.await : Effect.void))
          )
        )
      )
      const other = yield* otherProcess(url)
      yield* Queue.pushMany(Note, range(10))
      const worker = yield* Effect.fork(Queue.work({ concurrency: 10, maxJobs: 10 }))
      yield* until(() => started === 10)
      const earliestEnd = other(
        Effect.flatMap(SqlClient, (own) => own<{ end: number }>`SELECT min(lease_until) AS end FROM keelson_jobs`)
      ).pipe(Effect.map(([row]) => row!.end))
      const first = yield* earliestEnd
      yield* eventually(Effect.map(earliestEnd, (end) => end > first + 600))
      yield* Effect.zipRight(gate.open, Fiber.join(worker))
      expect([started, yield* Queue.size()]).toEqual([10, 0])
    },
    { lease: "600 millis" }
  )

  test("the job that swallows a unique push does not start before the pusher commits", function* (url) {
    const other = yield* otherProcess(url)
    const id = yield* Queue.push(Sync, 1)
    const [pushed, commit] = [yield* Effect.makeLatch(), yield* Effect.makeLatch()]
    const pusher = yield* Effect.fork(other(transaction(Effect.all([Queue.push(Sync, 2), pushed.open, commit.await]))))
    yield* pushed.await
    expect([yield* Queue.pop(), yield* Queue.push(Sync, 3)]).toEqual([Option.none(), id])
    yield* Effect.zipRight(commit.open, Fiber.join(pusher))
    expect(yield* Effect.flatten(Queue.pop())).toMatchObject({ id })
  })

  test("a unique push in an open transaction does not hold up the job that is running", function* (url) {
    const other = yield* otherProcess(url)
    const notes = yield* Effect.zipLeft(record(Sync), Queue.push(Sync, 1))
    const job = yield* Effect.flatten(Queue.pop())
    let pushed = false
    const mark = Effect.sync(() => (pushed = true))
    yield* Effect.forkScoped(other(transaction(Effect.all([Queue.push(Sync, 2), mark, Effect.never]))))
    yield* until(() => pushed)
    expect([yield* Queue.process(job), notes]).toEqual(["succeeded", [1]])
  })
})
