import { expect } from "@effect/vitest"
import { Activity, DurableClock, DurableDeferred, Workflow } from "@effect/workflow"
import { Effect, Exit, Fiber, Layer, Option, Schema, TestClock } from "effect"
import { Queue } from "keelson/queue"
import { Workflows } from "keelson/workflows"
import { nextTurn } from "../../src/base/realTime.js"
import { onEachDatabase } from "../support/databases.js"
import {
  Approval,
  advanced,
  after,
  approve,
  defectOf,
  define,
  failure,
  find,
  named,
  noted,
  rolledBack,
  slowActivity,
  start,
  started,
  stepsOf,
  testsOn
} from "./harness.js"

const approval = DurableDeferred.await(Approval)
const undoable = (log: Array<string>, name: string) =>
  Workflow.withCompensation(noted(log, name), () => noted(log, `undo ${name}`))

/** An activity that fails until it is mended. */
const broken = (log: Array<string>, name = "Call") => {
  let isMended = false
  const execute = Effect.suspend(() => (log.push(name) && isMended ? Effect.void : Effect.fail("Down")))
  return { mend: () => (isMended = true), activity: Activity.make({ name, error: Schema.String, execute }) }
}

onEachDatabase("Compensations", (database) => {
  const test = testsOn(database)

  test("run last first after a failure, and not when the run waits or succeeds", function* () {
    const log: Array<string> = []
    const Test = yield* define("Test", (key) =>
      Effect.all([undoable(log, "A"), undoable(log, "B"), approval, key === "bad" ? Effect.fail("No") : Effect.void], {
        discard: true
      })
    )
    for (const [key, undone] of [
      ["good", []],
      ["bad", ["undo B", "undo A"]]
    ] as const) {
      const id = yield* start(Test, key)
      yield* advanced(id)
      expect(log.splice(0)).toEqual(["A", "B"])
      yield* Effect.zipRight(approve(id), advanced(id))
      expect(log.splice(0)).toEqual(undone)
    }
  })

  test("can sleep, and those before it do not run again", function* () {
    const log: Array<string> = []
    const patient = Workflow.withCompensation(Effect.void, () =>
      DurableClock.sleep({ name: "Cool", duration: "1 day" })
    )
    const id = yield* started(Effect.all([undoable(log, "A"), patient, undoable(log, "B"), Effect.fail("No")]))
    expect([(yield* advanced(id)).state, log.join()]).toEqual(["waiting", "A,B,undo B"])
    expect([(yield* after("1 day", id)).state, log.join()]).toEqual(["failed", "A,B,undo B,undo A"])
  })

  test("go on after one has failed, which the run's error tells", function* () {
    const log: Array<string> = []
    const faulty = Workflow.withCompensation(Effect.void, () => Effect.dieMessage("Cannot undo"))
    const id = yield* started(Effect.all([undoable(log, "A"), faulty, Effect.fail("No")]))
    expect([yield* advanced(id), log]).toMatchObject([failure("Cannot undo"), ["A", "undo A"]])
    expect(yield* Effect.flip(named("Test").execute({ key: "a" }))).toBe("No")
  })

  test("do not run when the worker stops, and nor do the activities of finalizers", function* () {
    const log: Array<string> = []
    const slow = yield* slowActivity
    const race = DurableDeferred.raceAll({
      name: "Race",
      success: Schema.String,
      error: Schema.Never,
      effects: [slow.activity]
    })
    const id = yield* started(Effect.ensuring(Effect.zipRight(undoable(log, "A"), race), noted(log, "finally")))
    const worker = yield* Effect.fork(Queue.work({ shutdownGrace: 0 }))
    yield* Effect.all([slow.begun, Fiber.interrupt(worker)])
    expect([stepsOf(yield* find(id)), log]).toEqual([["activity A succeeded"], ["A"]])
    yield* slow.letGo
    expect([(yield* advanced(id)).result, log]).toEqual(["slow", ["A", "finally"]])
  })
})

onEachDatabase("An activity that outlasts its worker's stop", (database) => {
  testsOn(database)("is recorded together with the signal that it sends", function* () {
    const slow = yield* slowActivity
    const sending = Effect.uninterruptible(
      Effect.zipRight(
        slow.activity.execute,
        approve(yield* named("Other").executionId({ key: "a" }), "sent", named("Other"))
      )
    )
    const id = yield* started(Effect.uninterruptible(Activity.make({ name: "Send", execute: sending })))
    const worker = yield* Effect.fork(Queue.runPending())
    yield* Effect.all([slow.begun, Fiber.interruptFork(worker), nextTurn, slow.letGo, Fiber.await(worker)])
    expect(stepsOf(yield* find(id))).toEqual(["activity Send succeeded"])
    expect((yield* advanced(yield* started(approval, named("Other")))).result).toBe("sent")
  })
})

onEachDatabase("Cancelling a run", (database) => {
  const test = testsOn(database)

  test("compensates what is done, cancels its children, and takes no further step", function* () {
    const log: Array<string> = []
    const Child = yield* define("Child", () =>
      Effect.all([undoable(log, "inner"), DurableClock.sleep({ name: "Nap", duration: "1 day" })])
    )
    const waiting = Effect.onInterrupt(Child.execute({ key: "a" }), () => noted(log, "told"))
    const id = yield* started(Effect.all([undoable(log, "A"), waiting, noted(log, "never")]))
    yield* advanced(id)
    yield* rolledBack(Workflows.cancel(id))
    expect((yield* advanced(id)).state).toBe("waiting")
    expect(yield* Workflows.cancel(id)).toBe(true)
    expect([(yield* advanced(id)).state, log.join(), yield* Queue.size()]).toEqual([
      "cancelled",
      "A,inner,told,undo A,undo inner",
      0
    ])
    expect(Exit.isInterrupted(yield* Effect.exit(named("Test").execute({ key: "a" })))).toBe(true)
    expect(yield* Effect.all([Workflows.cancel(id), Workflows.retry(id), Workflows.cancel("\0")])).toEqual([
      false,
      false,
      false
    ])
  })

  test("that has not begun runs nothing", function* () {
    const log: Array<string> = []
    const id = yield* started(undoable(log, "A"))
    yield* named("Test").interrupt(id)
    expect([(yield* advanced(id)).state, log]).toEqual(["cancelled", []])
  })

  test("interrupts the activity that is running", function* () {
    const log: Array<string> = []
    const slow = yield* slowActivity
    const id = yield* started(Effect.all([undoable(log, "A"), slow.activity]))
    const worker = yield* Effect.fork(Queue.runPending())
    yield* Effect.all([slow.begun, Workflows.cancel(id), Fiber.join(worker)])
    expect([(yield* find(id)).state, log]).toEqual(["cancelled", ["A", "undo A"]])
  })

  test("holds when the last activity ends just after it", function* () {
    const log: Array<string> = []
    const slow = yield* slowActivity
    const id = yield* started(Effect.zipRight(undoable(log, "A"), slow.activity))
    const worker = yield* Effect.fork(Queue.runPending())
    yield* Effect.all([slow.begun, Workflows.cancel(id), slow.letGo, Fiber.join(worker)])
    expect([(yield* find(id)).state, log]).toEqual(["cancelled", ["A", "undo A"]])
  })
})

onEachDatabase("Retrying a run", (database) => {
  const test = testsOn(database)

  test("runs only the step that stopped it again, with all its tries", function* () {
    const log: Array<string> = []
    const [handled, last] = [broken(log, "Handled"), broken(log)]
    const fallback = Effect.orElse(handled.activity, () => noted(log, "Fallback"))
    const id = yield* started(Effect.zipRight(fallback, Activity.retry(last.activity, { times: 1 })))
    expect([(yield* advanced(id)).canRetry, log.splice(0).join()]).toEqual([true, "Handled,Fallback,Call,Call"])
    expect([yield* Workflows.retry(id), yield* Workflows.retry(id)]).toEqual([true, false])
    expect([(yield* advanced(id)).state, log.splice(0).join()]).toEqual(["failed", "Call,Call"])
    last.mend()
    yield* Workflows.retry(id)
    expect([yield* advanced(id), log]).toMatchObject([{ state: "succeeded", error: Option.none() }, ["Call"]])
  })

  test("retries the child that stopped it", function* () {
    const log: Array<string> = []
    const call = broken(log)
    const Child = yield* define("Child", () => Effect.zipRight(noted(log, "Before"), call.activity))
    const id = yield* started(Child.execute({ key: "a" }))
    expect(yield* advanced(id)).toMatchObject(failure("Down"))
    call.mend()
    yield* Workflows.retry(id)
    expect([(yield* advanced(id)).state, log]).toEqual(["succeeded", ["Before", "Call", "Call"]])
  })

  test("is refused once it has compensated", function* () {
    const id = yield* started(Effect.all([undoable([], "A"), Effect.fail("No")]))
    expect([(yield* advanced(id)).canRetry, yield* Workflows.retry(id)]).toEqual([false, false])
  })

  test("goes on from a suspension, which has compensated nothing", function* () {
    const log: Array<string> = []
    const call = broken(log)
    const Test = named("Test").annotate(Workflow.SuspendOnFailure, true)
    const id = yield* started(Effect.zipRight(undoable(log, "A"), call.activity), Test)
    expect(yield* advanced(id)).toMatchObject({ ...failure("Down"), state: "suspended" })
    call.mend()
    yield* Test.resume(id)
    expect([(yield* advanced(id)).state, log]).toEqual(["succeeded", ["A", "Call", "Call"]])
  })

  test("replaces a job that was deleted or interrupted", function* () {
    const slow = yield* slowActivity
    const id = yield* started(slow.activity)
    const jobIn = (state: Queue.State) => Effect.map(Queue.list(state), ({ data }) => data[0]!.id)
    yield* Queue.cancel(yield* jobIn("waiting"))
    expect(yield* Workflows.retry(id)).toBe(true)
    const worker = yield* Effect.fork(Queue.runPending())
    yield* Effect.all([slow.begun, Effect.flatMap(jobIn("running"), Queue.interrupt), Fiber.join(worker), slow.letGo])
    expect(yield* find(id)).toMatchObject({ ...failure("Queue.interrupt"), state: "suspended" })
    yield* Workflows.retry(id)
    expect([(yield* advanced(id)).result, yield* Queue.counts]).toEqual(["slow", []])
  })
})

onEachDatabase("Listing and pruning runs", (database) => {
  const test = testsOn(database)

  test("gives pages, newest first, by state and by workflow", function* () {
    const [A, B] = [
      yield* define("A", (key) => (key === "1" ? approval : Effect.void)),
      yield* define("B", Effect.fail)
    ]
    const ids = yield* Effect.all([start(A, "0"), start(B), start(A, "1"), start(A, "2")])
    yield* Queue.runPending()
    const listed = (options: Workflows.ListOptions) =>
      Effect.map(Workflows.list(options), ({ data }) => data.map(({ id }) => ids.indexOf(id)))
    const { nextCursor } = yield* Workflows.list({ perPage: 3 })
    expect(yield* Effect.forEach([{ perPage: 3 }, { cursor: nextCursor }, { cursor: "x" }], listed)).toEqual([
      [3, 2, 1],
      [0],
      [3, 2, 1, 0]
    ])
    const filters = [
      { state: "waiting" },
      { workflow: "B" },
      { workflow: "A", state: "succeeded" },
      { workflow: "\0" }
    ] as const
    expect(yield* Effect.forEach(filters, listed)).toEqual([[2], [1], [3, 0], []])
    expect(yield* defectOf(listed({ state: "done" as never }))).toContain("A run's state cannot be")
  })

  test("deletes what finished long enough ago, and frees its key", function* () {
    const log: Array<string> = []
    const Test = yield* define("Test", (key) => (key === "open" ? approval : noted(log, key)))
    const [old, open] = [yield* start(Test, "old"), yield* start(Test, "open")]
    yield* Effect.all([advanced(old), approve("never started"), TestClock.adjust("2 days")])
    yield* advanced(yield* start(Test, "new"))
    expect([yield* Workflows.prune("1 day"), yield* Workflows.find(old), (yield* find(open)).state]).toEqual([
      1,
      Option.none(),
      "waiting"
    ])
    yield* advanced(yield* start(Test, "old"))
    expect(log).toEqual(["old", "new", "old"])
  })

  test("goes through the fiber's service", function* () {
    const mock = Layer.mock(Workflows.Workflows, { prune: () => Effect.succeed(7) })
    expect(yield* Effect.provide(Workflows.prune(0), mock)).toBe(7)
  })
})
