import { expect } from "@effect/vitest"
import { Effect, Fiber, Option, Schema, TestClock } from "effect"
import { Job, Queue } from "keelson/queue"
import { registerHandler } from "../../src/queue/internal.js"
import { onEachDatabase } from "../support/databases.js"
import { captureLogs } from "../support/logs.js"
import { otherProcess, testsOn } from "./harness.js"
import { errorOf, jobsIn, Note, numberJob, range, record, stored, untilEmpty } from "./jobs.js"

const Charge = numberJob("Charge", { tries: 1 })
const NewNote = Job.make("Note", { payload: Schema.Union(Schema.Number, Schema.String), tries: 1 })

onEachDatabase("old and new code side by side", (backend) => {
  const { test } = testsOn(backend)

  test("an unknown job spends no try, and a worker that knows it runs it at once, in order", function* (url) {
    const logs = captureLogs()
    const notes = yield* record(Note)
    const ids = yield* Queue.pushMany(Charge, range(120))
    yield* Queue.push(Note, 1)
    yield* Effect.provide(Queue.work({ maxJobs: 1 }), logs.layer)
    expect([notes, yield* stored(ids[0]!)]).toMatchObject([[1], { state: "delayed", attempts: 0 }])
    expect(logs.lines.filter((line) => line.includes("job="))).toEqual([
      expect.stringMatching(/WARN.*set aside.*No handler is registered for job Charge/)
    ])
    const newer = yield* otherProcess(url)
    expect(yield* newer(Effect.zipLeft(record(Charge), Queue.work({ stopWhenEmpty: true })))).toEqual(range(120))
  })

  test("a payload of a newer shape waits for the code that can decode it", function* (url) {
    const [older, newer] = [yield* otherProcess(url), yield* otherProcess(url)]
    const notes = yield* record(Note)
    yield* older(record(Note, notes))
    const unfit = yield* Queue.pushMany(Job.make("Note", { payload: Schema.Boolean }), Array(70).fill(true))
    yield* Queue.pushMany(NewNote, ["new", 1])
    expect([yield* Queue.runPending(), yield* older(Queue.runPending()), notes]).toEqual([1, 0, [1]])
    expect(yield* newer(Effect.zipLeft(record(NewNote), Queue.runPending()))).toEqual(["new"])
    expect([yield* Queue.size(), yield* stored(unfit[0]!)]).toMatchObject([70, { attempts: 0 }])
  })

  test("workers of both versions drain a mixed backlog together", function* (url) {
    const newer = yield* otherProcess(url)
    const notes = yield* record(Note)
    const charges = yield* newer(Effect.zipRight(record(Note, notes), record(Charge)))
    const workers = yield* Effect.fork(Effect.all([Queue.work(), newer(Queue.work())], { concurrency: 2 }))
    yield* Queue.batch(range(300).map((n) => Job.call(n % 2 ? Charge : Note, n)))
    yield* untilEmpty
    yield* Fiber.interrupt(workers)
    expect([[...notes, ...charges].sort((a, b) => a - b), yield* jobsIn("failed")]).toEqual([range(300), []])
  })

  test("a handler can say which payloads it understands", function* () {
    const ran: Array<number> = []
    let newest = 1
    yield* registerHandler(yield* Queue.Queue, Charge, (n) => Effect.sync(() => ran.push(n)), {
      understands: (n) => (n > newest ? Effect.fail("Unknown version") : Effect.void)
    })
    const [second] = yield* Queue.pushMany(Charge, [2, 1])
    yield* Queue.runPending()
    expect([ran, yield* errorOf(second!)]).toEqual([[1], expect.stringContaining("Unknown version")])
    newest = 2
    yield* Queue.runPending()
    expect(ran).toEqual([1, 2])
  })

  test("a job that nobody takes in a day is kept as failed, and can be retried", function* () {
    const id = yield* Queue.push(Charge, 1)
    expect(yield* Queue.process(yield* Effect.flatten(Queue.pop()))).toBe("snoozed")
    yield* Effect.zipRight(TestClock.adjust("23 hours"), Queue.runPending())
    expect((yield* stored(id)).failedAt).toEqual(Option.none())
    yield* Effect.zipRight(TestClock.adjust("1 hour"), Queue.runPending())
    expect(yield* stored(id)).toMatchObject({ state: "failed", attempts: 0 })
    const charges = yield* record(Charge)
    yield* Effect.zipRight(Queue.retry(id), Queue.runPending())
    expect(charges).toEqual([1])
  })
})
