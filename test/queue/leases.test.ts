import { SqlClient } from "@effect/sql/SqlClient"
import { expect } from "@effect/vitest"
import { Cause, Clock, Effect, Fiber, Option, TestClock } from "effect"
import { Job, Queue } from "keelson/queue"
import { onEachDatabase } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { otherProcess, testsOn } from "./harness.js"
import { errorOf, handle, Note, numberJob, range, record, stored, until, untilEmpty } from "./jobs.js"

const Long = numberJob("Long", { timeout: Infinity })

/** A clock of its own that stands still, as a frozen process's heartbeat does. */
const frozen = Effect.map(
  Effect.clock,
  (clock): Clock.Clock => Object.create(clock, { sleep: { value: () => Effect.never } })
)

onEachDatabase("leases", (backend) => {
  const { test } = testsOn(backend)

  test("a job that runs five times its lease runs once", function* (url) {
    const sql = yield* SqlClient
    let starts = 0
    yield* handle(Long, () => (++starts ? Effect.sleep("150 seconds") : Effect.void))
    const other = yield* otherProcess(url)
    yield* Queue.push(Long, 1)
    yield* Effect.forkScoped(Queue.work())
    for (const beat of range(15)) {
      const now = yield* Clock.currentTimeMillis
      yield* eventually(
        Effect.map(sql`SELECT id FROM keelson_jobs WHERE lease_until = ${now + 30_000}`, (rows) => rows.length)
      )
      yield* eventually(Effect.map(TestClock.sleeps(), (sleeps) => [...sleeps].includes(now + 10_000)))
      expect(yield* other(Queue.pop()), `beat ${beat}`).toEqual(Option.none())
      yield* TestClock.adjust("10 seconds")
    }
    yield* untilEmpty
    expect(starts).toBe(1)
  })

  test("an abandoned job is taken over after one lease, which spends a try", function* () {
    const id = yield* Queue.push(Note, 1)
    const abandoned = yield* Effect.flatten(Queue.pop())
    yield* TestClock.adjust(29_999)
    expect(yield* Queue.pop()).toEqual(Option.none())
    yield* TestClock.adjust(1)
    expect(yield* Effect.flatten(Queue.pop())).toMatchObject({ id, attempt: 2 })
    expect([yield* Queue.process(abandoned), yield* errorOf(id)]).toEqual([
      "lost",
      expect.stringContaining("worker stopped")
    ])
  })

  test("when the last try is abandoned, the next worker runs the hook and not the handler", function* () {
    const Once = numberJob("Once", { tries: 1 })
    const events: Array<unknown> = []
    yield* handle(Once, () => Effect.sync(() => events.push("handler")), {
      failed: (n, cause, run) =>
        Effect.sync(() => events.push([n, Cause.squash(cause) instanceof Job.WorkerLost, run.attempt]))
    })
    const [first, second] = yield* Queue.pushMany(Once, [1, 2])
    yield* Queue.pop()
    yield* TestClock.adjust("30 seconds")
    yield* Queue.work({ maxJobs: 1 })
    expect([events, yield* stored(first!)]).toMatchObject([[[1, true, 1]], { state: "failed", attempts: 1 }])
    // A hook that keeps killing its worker is passed over in the end.
    for (const _ of range(3)) yield* Effect.zipRight(Queue.pop(), TestClock.adjust("30 seconds"))
    yield* Queue.runPending()
    expect([events.length, yield* stored(second!)]).toMatchObject([1, { state: "failed", attempts: 1 }])
  })

  for (const ending of ["succeeds", "gives up"]) {
    test(`a worker that ${ending} after losing its lease changes nothing`, function* (url) {
      const gate = yield* Effect.makeLatch(false)
      const events: Array<string> = []
      yield* handle(
        Long,
        () =>
          Effect.zipRight(
            events.push("start") ? gate.await : Effect.void,
            ending === "succeeds" ? Effect.void : Job.giveUp("no")
          ),
        {
          failed: () => Effect.sync(() => events.push("hook"))
        }
      )
      const id = yield* Queue.chain([Job.call(Long, 1), Job.call(Note, 2)])
      const stale = yield* Effect.fork(Effect.withClock(Queue.work({ maxJobs: 1 }), yield* frozen))
      yield* until(() => events.length)
      yield* TestClock.adjust("30 seconds")
      const other = yield* otherProcess(url)
      const taken = yield* other(Effect.flatten(Queue.pop()))
      yield* gate.open
      yield* Fiber.join(stale)
      expect([events, yield* Queue.size(), yield* stored(id)]).toMatchObject([
        ["start"],
        1,
        { state: "running", attempts: 2 }
      ])
      yield* other(Effect.zipRight(record(Long), Queue.process(taken)))
      expect((yield* Queue.list("waiting")).data).toMatchObject([{ name: "Note" }])
    })
  }

  test("a handler is interrupted once its worker finds the lease gone", function* () {
    const sql = yield* SqlClient
    const events: Array<string> = []
    yield* handle(Long, () =>
      Effect.onInterrupt(events.push("start") ? Effect.never : Effect.void, () =>
        Effect.sync(() => events.push("stop"))
      )
    )
    const id = yield* Queue.push(Long, 1)
    const worker = yield* Effect.fork(Queue.work({ maxJobs: 1 }))
    yield* eventually(Effect.map(TestClock.sleeps(), (sleeps) => events.length > 0 && [...sleeps].includes(10_000)))
    yield* sql`UPDATE keelson_jobs SET lease = 'another'`
    yield* TestClock.adjust("10 seconds")
    yield* Fiber.join(worker)
    expect([events, yield* stored(id)]).toMatchObject([["start", "stop"], { state: "running", attempts: 1 }])
  })
})
