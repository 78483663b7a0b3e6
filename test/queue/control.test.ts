import { expect } from "@effect/vitest"
import { Cause, Effect, Fiber, Option, TestClock } from "effect"
import { Job, Queue } from "keelson/queue"
import { onEachDatabase } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { otherProcess, rolledBack, testsOn, transaction } from "./harness.js"
import { errorOf, handle, Note, range, record, stored, until, untilEmpty, untilState } from "./jobs.js"

const defectOf = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  effect.pipe(Effect.sandbox, Effect.flip, Effect.map(Cause.pretty))

onEachDatabase("control over jobs", (backend) => {
  const { test } = testsOn(backend)

  test("a pause holds one queue in every process, and resuming wakes its workers", function* (url) {
    const other = yield* otherProcess(url)
    const notes = yield* record(Note)
    yield* rolledBack(Queue.pause("default"))
    expect(yield* other(Effect.all([Queue.pause("mail"), Queue.pause("mail"), Queue.paused]))).toEqual([
      true,
      false,
      ["mail"]
    ])
    yield* Effect.all([Queue.push(Note, 1, { queue: "mail" }), Queue.push(Note, 2)])
    yield* Queue.work({ stopWhenEmpty: true })
    expect([notes, yield* Queue.pop({ queues: ["mail"] })]).toEqual([[2], Option.none()])
    yield* Effect.forkScoped(Queue.work())
    expect(yield* other(Effect.forEach(["mail", "mail", "no, such"], Queue.resume))).toEqual([true, false, false])
    yield* untilEmpty
    expect(yield* defectOf(Queue.pause("a b"))).toMatch(/name cannot be "a b"/)
  })

  test("a pause stops a worker in the middle of a backlog", function* () {
    let runs = 0
    yield* handle(Note, (n) => (++runs && n === 100 ? Queue.pause("default") : Effect.void))
    yield* Queue.pushMany(Note, range(3000))
    yield* Queue.work({ stopWhenEmpty: true })
    expect(runs).toBeLessThan(1200)
    expect(yield* Queue.size()).toBe(3000 - runs)
  })

  test("an interruption reaches another process, fails the job for good, and leaves its neighbour", function* (url) {
    const other = yield* otherProcess(url)
    const events: Array<unknown> = []
    const gate = yield* Effect.makeLatch()
    yield* handle(Note, (n) => Effect.onInterrupt(gate.await, () => Effect.sync(() => events.push(["stopped", n]))), {
      failed: (n, cause) => Effect.sync(() => events.push(["hook", n, Cause.squash(cause) instanceof Job.GaveUp]))
    })
    const [id, neighbour] = [yield* Queue.push(Note, 1), yield* Queue.push(Note, 2)]
    expect([yield* Queue.interrupt(id), yield* Queue.interrupt(Number.NaN)]).toEqual([false, false])
    yield* Effect.forkScoped(Queue.work())
    yield* untilState(id, "running")
    expect(yield* other(Queue.interrupt(id))).toBe(true)
    expect(yield* untilState(id, "failed")).toMatchObject({ attempts: 1 })
    expect([events, yield* errorOf(id), (yield* stored(neighbour)).state]).toEqual([
      [
        ["stopped", 1],
        ["hook", 1, true]
      ],
      expect.stringContaining("stopped by Queue.interrupt"),
      "running"
    ])
    yield* Effect.all([gate.open, Queue.retry(id), untilEmpty])
  })

  test("an interrupted job does not start again after its worker's death, or after failing by itself", function* () {
    let starts = 0
    yield* handle(Note, (_, { id }) => Effect.zipRight(++starts ? Queue.interrupt(id) : Effect.void, Effect.fail("no")))
    const ids = yield* Queue.pushMany(Note, [1, 2])
    yield* Effect.all([Queue.pop(), Queue.interrupt(ids[0]!), TestClock.adjust("30 seconds"), Queue.runPending()])
    expect([starts, yield* Effect.forEach(ids, stored)]).toMatchObject([
      1,
      Array(2).fill({ state: "failed", attempts: 1 })
    ])
  })

  test("progress is seen by other processes, outlasts a rollback, and starts afresh with each try", function* (url) {
    const other = yield* otherProcess(url)
    const gate = yield* Effect.makeLatch()
    let reported = false
    yield* handle(Note, () =>
      Effect.gen(function* () {
        yield* transaction(Job.progress(0.1))
        yield* rolledBack(Job.progress(0.4))
        reported = true
        yield* Effect.zipRight(gate.await, Effect.fail("no"))
      })
    )
    const id = yield* Queue.push(Note, 1)
    const pass = yield* Effect.fork(Queue.runPending())
    yield* until(() => reported)
    yield* eventually(Effect.map(other(stored(id)), ({ progress }) => Option.contains(progress, 0.4)))
    yield* Effect.all([gate.open, Fiber.join(pass), TestClock.adjust("1 minute"), Queue.pop(), Job.progress(1)])
    expect((yield* stored(id)).progress).toEqual(Option.none())
    expect(yield* defectOf(Job.progress(40))).toMatch(/progress cannot be 40. Use a number from 0 to 1/)
  })
})
