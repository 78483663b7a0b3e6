import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Layer, Option, TestClock } from "effect"
import { Scheduler } from "keelson/scheduler"
import { onEachDatabase, postgres } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { proxyTo } from "../support/proxy.js"
import { postgresUrl } from "../support/services.js"
import { nextRunOf, otherProcess, outcomeOf, recorder, testOn, untilOutcome } from "./harness.js"

/** Work that notes its slot and then waits for `finish`. */
const slowWork = () => {
  const { note, ...rest } = recorder()
  const latch = Effect.unsafeMakeLatch(false)
  return { ...rest, finish: latch.open, work: (slot: Scheduler.Slot) => Effect.zipRight(note(slot), latch.await) }
}

const leaseEnd = Effect.flatMap(
  SqlClient,
  (sql) => sql<{ until: number }>`SELECT lease_until AS until FROM keelson_schedules`
)

/** Moves the clock a third of a lease, and waits for the heartbeat. */
const beat = Effect.gen(function* () {
  const due = (yield* TestClock.currentTimeMillis) + 10_000
  yield* eventually(Effect.map(TestClock.sleeps(), (sleeps) => [...sleeps].includes(due)))
  yield* TestClock.setTime(due)
  yield* eventually(Effect.map(leaseEnd, ([row]) => row!.until === due + 30_000))
})

onEachDatabase("run", (backend) => {
  const test = testOn(backend)

  test(
    "takes slots as they come, past a task that hangs and one that fails",
    function* () {
      const { slots, note, reached } = recorder()
      yield* Layer.build(
        Layer.mergeAll(
          Scheduler.everyMinute("hangs", Effect.never),
          Scheduler.everyMinute("fails", Effect.die("no")),
          Scheduler.everyMinute("works", note)
        )
      )
      yield* Effect.forkScoped(Scheduler.run)
      for (const count of [1, 2]) yield* Effect.zipRight(reached(count), TestClock.adjust("1 minute"))
      yield* reached(3)
      expect(slots).toEqual(["12:00:00", "12:01:00", "12:02:00"])
    },
    { shutdownGrace: 0 }
  )

  test("takes up a task whose layer is built later, and drops it when that closes", function* () {
    const [late, steady] = [recorder(), recorder()]
    yield* Layer.build(Scheduler.everyMinute("steady", steady.note))
    yield* Effect.forkScoped(Scheduler.run)
    yield* steady.reached(1)
    yield* Effect.provide(late.reached(1), Scheduler.everyMinute("late", late.note))
    for (const count of [2, 3]) yield* Effect.zipRight(TestClock.adjust("1 minute"), steady.reached(count))
    expect(late.slots).toEqual(["12:00:00"])
  })

  test("holds slots back in every process while a run outlasts its lease, then runs the latest", function* (url) {
    const { slots, work, finish, reached } = slowWork()
    yield* Layer.build(Scheduler.everyMinute("t", work))
    const other = yield* otherProcess(url, Scheduler.everyMinute("t", work))
    const first = yield* Effect.fork(Scheduler.runPending)
    yield* reached(1)
    for (let beats = 0; beats < 15; beats++) {
      yield* beat
      expect(yield* other(Scheduler.runPending)).toEqual([])
    }
    expect(yield* other(outcomeOf("t"))).toBe("running")
    yield* Effect.forkScoped(other(Scheduler.run))
    yield* Effect.zipRight(finish, Fiber.join(first))
    yield* reached(2)
    expect(slots).toEqual(["12:00:00", "12:02:00"])
  })

  test("lets runs overlap on request", function* () {
    const { slots, work, finish, reached } = slowWork()
    yield* Layer.build(Scheduler.everyMinute("t", work, { overlap: true }))
    yield* Effect.forkScoped(Scheduler.run)
    for (const count of [1, 2]) yield* Effect.zipRight(reached(count), TestClock.adjust("1 minute"))
    yield* Effect.zipRight(reached(3), finish)
    yield* untilOutcome("t", "succeeded")
    expect(slots).toEqual(["12:00:00", "12:01:00", "12:02:00"])
  })

  test(
    "lets a running task finish when it is interrupted, and starts no other",
    function* () {
      const { slots, work, finish, reached } = slowWork()
      yield* Layer.build(Scheduler.everyMinute("t", work))
      const scheduler = yield* Effect.fork(Scheduler.run)
      yield* reached(1)
      yield* Fiber.interruptFork(scheduler)
      yield* TestClock.adjust("1 minute")
      expect(yield* Fiber.poll(scheduler)).toEqual(Option.none())
      yield* Effect.zipRight(finish, Fiber.await(scheduler))
      expect([slots, yield* outcomeOf("t")]).toEqual([["12:00:00"], "succeeded"])
      expect(yield* nextRunOf("t")).toBe("2027-03-01T12:01:00.000Z")
    },
    { shutdownGrace: "1 hour" }
  )

  test(
    "interrupts a task after the grace, and frees its lease at once",
    function* () {
      const { work, finish, reached } = slowWork()
      yield* Layer.build(Scheduler.cron("t", "* * * * * *", work))
      const scheduler = yield* Effect.fork(Scheduler.run)
      yield* Effect.zipRight(reached(1), Fiber.interrupt(scheduler))
      expect(yield* outcomeOf("t")).toBe("interrupted")
      yield* Effect.zipRight(finish, TestClock.adjust("1 second"))
      expect(yield* Scheduler.runPending).toMatchObject([{ outcome: "succeeded" }])
    },
    { shutdownGrace: "20 millis" }
  )
})

describe.skipIf(!postgresUrl)("a database outage", () => {
  testOn(postgres)("pauses the scheduler, which then records the run and takes the waiting slot", function* (url) {
    const { slots, work, finish, reached } = slowWork()
    const idle = recorder()
    const proxy = yield* proxyTo(url)
    const logs = captureLogs()
    const tasks = Layer.merge(Scheduler.everyMinute("busy", work), Scheduler.everyMinute("idle", idle.note))
    const behindProxy = yield* otherProcess(proxy.url, tasks)
    yield* Effect.forkScoped(Effect.provide(behindProxy(Scheduler.run), logs.layer))
    yield* Effect.zipRight(reached(1), behindProxy(untilOutcome("idle", "succeeded")))

    yield* proxy.cut
    yield* Effect.zipRight(finish, TestClock.adjust("1 minute"))
    yield* eventually(Effect.sync(() => logs.lines.some((line) => line.includes("waiting for the database"))))
    expect(idle.slots).toEqual(["12:00:00"])

    yield* proxy.restore
    yield* Effect.zipRight(reached(2), idle.reached(2))
    expect([slots, idle.slots]).toEqual(Array(2).fill(["12:00:00", "12:01:00"]))
  })
})
