import { SqlClient } from "@effect/sql/SqlClient"
import { expect } from "@effect/vitest"
import { Clock, Effect, Fiber, Layer, Option, TestClock } from "effect"
import { Job, Queue } from "keelson/queue"
import { realSleep } from "../../src/base/realTime.js"
import { onEachDatabase } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { otherProcess, rolledBack, testsOn, transaction } from "./harness.js"
import { handle, jobsIn, Note, numberJob, range, record, stored, until, untilEmpty, untilState } from "./jobs.js"

/** Handles a job by noting its start and then, from payload `from` on, waiting for the gate. */
const gated = (job = Note, from = 0) =>
  Effect.gen(function* () {
    const gate = yield* Effect.makeLatch(false)
    const started: Array<number> = []
    yield* handle(job, (n) => (started.push(n) && n >= from ? gate.await : Effect.void))
    return { gate, started }
  })

onEachDatabase("workers", (backend) => {
  const { test, live } = testsOn(backend)

  test("chosen queues go in their order, and jobs by priority and then by age", function* () {
    const notes = yield* record(Note)
    const placements = [
      ["low", 9],
      ["high", 0],
      ["high", 5],
      ["high", 0],
      ["high", -1],
      ["unchosen", 99]
    ] as const
    for (const [n, [queue, priority]] of placements.entries()) yield* Queue.push(Note, n, { queue, priority })
    yield* Queue.work({ queues: ["high", "low"], concurrency: 1, stopWhenEmpty: true })
    expect(notes).toEqual([2, 1, 3, 4, 0])
  })

  test("over all queues priority comes first, and equals take turns", function* () {
    const notes = yield* record(Note)
    yield* Queue.pushMany(Note, [1, 2, 3], { queue: "a" })
    yield* Queue.pushMany(Note, [11, 12], { queue: "b" })
    yield* Queue.push(Note, 0, { queue: "c", priority: 1 })
    yield* Queue.push(Note, 99, { queue: "c", priority: -1 })
    yield* Queue.runPending()
    expect(notes).toEqual([0, 1, 11, 2, 12, 3, 99])
  })

  test(
    "the settings choose the queues and the concurrency",
    function* () {
      const { gate, started } = yield* gated()
      yield* Queue.push(Note, 99)
      yield* Queue.pushMany(Note, range(10), { queue: "mine" })
      const worker = yield* Effect.fork(Queue.work({ stopWhenEmpty: true }))
      yield* until(() => started.length === 3)
      expect([started, (yield* jobsIn("running")).length]).toEqual([[0, 1, 2], 3])
      yield* gate.open
      yield* Fiber.join(worker)
      expect(started).toEqual(range(10))
    },
    { queues: ["mine"], concurrency: 3 }
  )

  test("maxJobs runs that many, and touches no other job", function* () {
    const notes = yield* record(Note)
    yield* Queue.pushMany(Note, range(700))
    yield* Queue.work({ maxJobs: 333 })
    const waiting = yield* jobsIn("waiting")
    expect([notes, waiting.length]).toEqual([range(333), 367])
    expect(waiting.filter((job) => Option.isSome(job.startedAt))).toEqual([])
  })

  test("an idle worker is woken by a push from another process, and by a due time", function* (url) {
    const notes = yield* record(Note)
    const other = yield* otherProcess(url)
    yield* Effect.forkScoped(Queue.work())
    // Were these found by the fallback poll, they would take five seconds each and outlast the test.
    for (const n of range(30)) {
      yield* other(Queue.push(Note, n))
      yield* untilEmpty
    }
    yield* Queue.later(Note, 30, "1 hour")
    yield* eventually(Effect.map(TestClock.sleeps(), (sleeps) => [...sleeps].includes(3_600_000)))
    yield* TestClock.adjust("1 hour")
    yield* untilEmpty
    expect(notes).toEqual(range(31))
  })

  test("an idle worker that is used to one queue still takes an urgent job of another first", function* () {
    const notes = yield* record(Note)
    yield* Effect.forkScoped(Queue.work({ concurrency: 1 }))
    for (const n of range(3)) yield* Effect.zipRight(Queue.push(Note, n), untilEmpty)
    yield* transaction(Effect.all([Queue.push(Note, 4), Queue.push(Note, 3, { queue: "urgent", priority: 1 })]))
    yield* untilEmpty
    expect(notes).toEqual(range(5))
  })

  test("an idle worker does not spin", function* () {
    const clock = yield* Effect.clock
    let reads = 0
    const counting: Clock.Clock = Object.create(clock, {
      currentTimeMillis: { value: Effect.tap(clock.currentTimeMillis, () => reads++) }
    })
    yield* Effect.forkScoped(Effect.withClock(Queue.work(), counting))
    yield* until(() => reads > 0)
    yield* realSleep("300 millis")
    expect(reads).toBeLessThan(10)
  })

  test("a worker that was forked inside a transaction runs outside it", function* () {
    const notes = yield* record(Note)
    yield* rolledBack(Effect.all([Effect.forkScoped(Queue.work()), Queue.push(Note, 1), realSleep("50 millis")]))
    yield* Queue.push(Note, 2)
    yield* untilEmpty
    expect(notes).toEqual([2])
  })

  test("a reserve that does not start soon goes back, unspent, to other workers", function* (url) {
    const { gate, started } = yield* gated(Note, 300)
    yield* Queue.pushMany(Note, range(600))
    yield* Effect.forkScoped(Queue.work({ concurrency: 2 }))
    yield* until(() => started.length === 302)
    yield* eventually(Effect.map(jobsIn("running"), (jobs) => jobs.length === 2))
    expect((yield* jobsIn("waiting")).map((job) => job.attempts)).toEqual(Array(298).fill(0))
    const other = yield* otherProcess(url)
    expect(yield* other(Effect.zipLeft(record(Note), Queue.work({ stopWhenEmpty: true })))).toHaveLength(298)
    yield* gate.open
  })

  test("quick jobs are claimed many at a time, but never on their last try", function* () {
    const sql = yield* SqlClient
    const mostHeld = (job: Job.Job<number>) =>
      Effect.gen(function* () {
        let most = 0
        const count = Effect.map(
          sql<{ n: number }>`SELECT count(*) AS n FROM keelson_jobs WHERE state = 'running'`,
          ([row]) => {
            most = Math.max(most, row!.n)
          }
        )
        yield* handle(job, (n) => (n % 100 === 99 ? count : Effect.void))
        yield* Queue.pushMany(job, range(600))
        yield* Queue.work({ stopWhenEmpty: true })
        return most
      })
    expect(yield* mostHeld(Note)).toBeGreaterThan(10)
    expect(yield* mostHeld(numberJob("Once", { tries: 1 }))).toBeLessThanOrEqual(10)
  })

  test("shutdown lets running jobs finish, and starts no other", function* () {
    const { gate, started } = yield* gated()
    yield* Queue.pushMany(Note, range(4))
    const worker = yield* Effect.fork(Queue.work({ concurrency: 2, shutdownGrace: "1 hour" }))
    yield* until(() => started.length === 2)
    yield* Fiber.interruptFork(worker)
    yield* realSleep("20 millis")
    yield* gate.open
    yield* Fiber.await(worker)
    expect([started, yield* Queue.size()]).toEqual([[0, 1], 2])
  })

  test("shutdown hands back what outlasts the grace, without spending a try", function* () {
    const Once = numberJob("Once", { tries: 1 })
    const { started } = yield* gated(Once)
    const id = yield* Queue.push(Once, 1)
    const worker = yield* Effect.fork(Queue.work({ shutdownGrace: "20 millis" }))
    yield* until(() => started.length)
    yield* Fiber.interrupt(worker)
    expect(yield* stored(id)).toMatchObject({ state: "waiting", attempts: 0, error: Option.none() })
  })

  test("pop and process make a loop by hand", function* () {
    yield* handle(
      Note,
      (n) =>
        [Effect.void, Effect.fail("no"), Job.giveUp("no"), Job.snooze("1 hour"), Effect.never][n] as Effect.Effect<
          void,
          unknown
        >
    )
    const ids = yield* Queue.pushMany(Note, range(5))
    for (const [n, outcome] of ["succeeded", "retried", "failed", "snoozed"].entries()) {
      const job = yield* Effect.flatten(Queue.pop())
      expect(job).toMatchObject({ id: ids[n], name: "Note", attempt: 1 })
      expect([yield* Queue.process(job), yield* Queue.process(job)]).toEqual([outcome, "lost"])
    }
    const processing = yield* Effect.fork(Queue.process(yield* Effect.flatten(Queue.pop())))
    expect(yield* Queue.pop()).toEqual(Option.none())
    yield* eventually(Effect.map(TestClock.sleeps(), (sleeps) => [...sleeps].includes(60_000)))
    yield* Fiber.interrupt(processing)
    expect(yield* untilState(ids[4]!, "waiting")).toMatchObject({ attempts: 0 })
  })

  test("a rate limit holds across processes, spends no try and leaves other queues free", function* (url) {
    const Mail = numberJob("Mail", { tries: 1, queue: "mail" })
    const times: Array<number> = []
    const setUp = Effect.all([
      Layer.build(Queue.rateLimit("mail", { limit: 1, per: "1 second" })),
      handle(Mail, () => Effect.map(Clock.currentTimeMillis, (now) => times.push(now)))
    ])
    const other = yield* otherProcess(url)
    yield* Effect.all([setUp, other(setUp), Queue.pushMany(Mail, range(20)), Queue.pushMany(Note, range(3))])
    const notes = yield* record(Note)
    yield* Queue.runPending()
    expect(notes).toHaveLength(3)
    for (const _ of range(40)) {
      yield* TestClock.adjust("500 millis")
      yield* Effect.all([Queue.runPending(), other(Queue.runPending())], { concurrency: 2 })
    }
    expect(times).toEqual(range(20).map((n) => n * 1000))
  })

  live("a worker waits out a rate limit, in windows that slide", function* () {
    const Mail = numberJob("Mail", { tries: 1 })
    yield* Layer.build(Queue.rateLimit("default", { limit: 3, per: "100 millis" }))
    yield* handle(Mail, () => Job.giveUp("kept, for its start time"))
    yield* Queue.pushMany(Mail, range(10))
    yield* Queue.work({ stopWhenEmpty: true })
    const starts = (yield* jobsIn("failed")).map((job) => Option.getOrThrow(job.startedAt).getTime()).sort()
    expect(starts.slice(3).map((time, i) => time - starts[i]! >= 100)).toEqual(Array(7).fill(true))
  })
})
