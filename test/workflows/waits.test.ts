import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect, vi } from "@effect/vitest"
import { Activity, DurableClock, DurableDeferred } from "@effect/workflow"
import { type Duration, Effect, Fiber, Schema, TestClock } from "effect"
import { Queue } from "keelson/queue"
import { Workflows } from "keelson/workflows"
import { History } from "../../src/workflows/replay/history.js"
import { range } from "../queue/jobs.js"
import { onEachDatabase, sqlite } from "../support/databases.js"
import {
  Approval,
  advanced,
  after,
  approve,
  define,
  failure,
  find,
  named,
  noted,
  otherProcess,
  rolledBack,
  slowActivity,
  start,
  started,
  stepsOf,
  testsOn,
  transaction
} from "./harness.js"

const sleep = (duration: Duration.DurationInput, name = "Nap") => DurableClock.sleep({ name, duration })
const approval = DurableDeferred.await(Approval)
const race = <R>(...effects: [Effect.Effect<string, string, R>, ...Array<Effect.Effect<string, string, R>>]) =>
  DurableDeferred.raceAll({ name: "Race", success: Schema.String, error: Schema.String, effects })
const timeout = (duration: Duration.DurationInput) => Effect.as(sleep(duration), "timeout")

onEachDatabase("A durable sleep", (database) => {
  const test = testsOn(database)

  for (const millis of [5, 60_000, 7 * 86_400_000]) {
    test(`of ${millis} ms holds no worker, and ends on time`, function* () {
      const id = yield* started(sleep(millis))
      expect(yield* advanced(id)).toMatchObject({ state: "waiting", steps: [{ dueAt: { value: new Date(millis) } }] })
      expect((yield* after(millis - 1, id)).state).toBe("waiting")
      expect([(yield* after(1, id)).state, yield* Queue.size()]).toEqual(["succeeded", 0])
    })
  }

  test("keeps its end when the run is woken meanwhile", function* () {
    const id = yield* started(Effect.all([sleep("2 days"), approval], { concurrency: 2, discard: true }))
    yield* advanced(id)
    yield* after("1 day", id)
    yield* approve(id)
    expect([(yield* advanced(id)).state, yield* Queue.size()]).toEqual(["waiting", 1])
    expect((yield* after("1 day", id)).state).toBe("succeeded")
  })

  test("works inside an activity, and under a timeout", function* () {
    const inner = Activity.make({ name: "Outer", execute: sleep("1 hour") })
    const id = yield* started(Effect.orDie(Effect.timeout(inner, "1 week")))
    expect((yield* advanced(id)).state).toBe("waiting")
    expect(stepsOf(yield* after("1 hour", id))).toEqual(["sleep Nap succeeded", "activity Outer succeeded"])
  })

  test("can be ended early by its clock's signal", function* () {
    const id = yield* started(sleep(Infinity))
    yield* advanced(id)
    const { deferred } = DurableClock.make({ name: "Nap", duration: 0 })
    const token = DurableDeferred.tokenFromExecutionId(deferred, { workflow: named("Test"), executionId: id })
    yield* DurableDeferred.succeed(deferred, { token, value: undefined })
    expect([(yield* advanced(id)).state, yield* Queue.size()]).toEqual(["succeeded", 0])
  })
})

onEachDatabase("A signal", (database) => {
  const test = testsOn(database)

  test("commits with the sender's transaction, and the first one counts", function* () {
    const id = yield* started(approval)
    expect(stepsOf(yield* advanced(id))).toEqual(["signal Approval waiting"])
    yield* rolledBack(approve(id, "undone"))
    expect([(yield* advanced(id)).state, yield* Queue.size()]).toEqual(["waiting", 0])
    yield* transaction(Effect.all([approve(id, "first"), approve(id, "second")]))
    expect((yield* advanced(id)).result).toBe("first")
  })

  test("is kept when it comes before its wait, or before the run", function* () {
    const Test = yield* define("Test", () => Effect.zipRight(sleep("1 hour"), approval))
    yield* approve(yield* Test.executionId({ key: "early" }), "before the run")
    expect((yield* Workflows.list()).data).toEqual([])
    const [early, late] = [yield* start(Test, "early"), yield* start(Test, "late")]
    yield* advanced(late)
    yield* approve(late, "before the wait")
    expect([(yield* after("1 hour", early)).result, (yield* find(late)).result]).toEqual([
      "before the run",
      "before the wait"
    ])
  })

  test("can fail its wait", function* () {
    const executionId = yield* started(Effect.flip(approval))
    const token = DurableDeferred.tokenFromExecutionId(Approval, { workflow: named("Test"), executionId })
    yield* DurableDeferred.fail(Approval, { token, error: "Refused" })
    expect((yield* advanced(executionId)).result).toBe("Refused")
  })

  test("is not lost when it comes while a worker has the run", function* () {
    const slow = yield* slowActivity
    const id = yield* started(Effect.zipRight(slow.activity, approval))
    const worker = yield* Effect.fork(Queue.runPending())
    yield* slow.begun
    yield* Effect.all([approve(id), slow.letGo, Fiber.join(worker)])
    expect((yield* find(id)).result).toBe("yes")
  })

  test("is kept for a run that has failed and is then retried", function* () {
    let isMended = false
    const check = Activity.make({
      name: "Check",
      execute: Effect.suspend(() => (isMended ? Effect.void : Effect.die("No")))
    })
    const id = yield* started(Effect.zipRight(check, DurableDeferred.await(Approval)))
    expect((yield* advanced(id)).state).toBe("failed")
    yield* approve(id)
    expect((yield* advanced(id)).state).toBe("failed")
    isMended = true
    yield* Workflows.retry(id)
    expect(yield* advanced(id)).toMatchObject({ state: "succeeded", result: "yes" })
  })

  test("is never lost among many starts, signals and workers", function* (url) {
    const log: Array<string> = []
    const Second = DurableDeferred.make("Second", { success: Schema.String, error: Schema.String })
    const body = (key: string) =>
      Effect.all([approval, noted(log, key), DurableDeferred.await(Second)], { discard: true })
    const elsewhere = yield* otherProcess(url)
    const Test = yield* define("Test", body)
    yield* elsewhere(define("Test", body))
    yield* Effect.all([Effect.forkScoped(Queue.work()), Effect.forkScoped(elsewhere(Queue.work()))])
    const keys = Array.from({ length: 40 }, (_, index) => `key ${index}`)
    const one = (key: string) =>
      Effect.flatMap(Test.executionId({ key }), (id) =>
        Effect.all([Test.execute({ key }), elsewhere(Effect.all([approve(id), approve(id, "", Test, Second)]))], {
          concurrency: 2
        })
      )
    yield* Effect.forEach(keys, one, { concurrency: 8 })
    expect(log.toSorted()).toEqual(keys.toSorted())
  })

  test("can be sent by the run to itself, with into", function* () {
    const id = yield* started(Effect.zipRight(DurableDeferred.into(timeout("1 day"), Approval), approval))
    yield* advanced(id)
    expect((yield* after("1 day", id)).result).toBe("timeout")
  })
})

onEachDatabase("A race", (database) => {
  const test = testsOn(database)

  test("is won by a signal, and leaves no timer behind", function* () {
    const id = yield* started(race(timeout("1 week"), approval))
    yield* advanced(id)
    yield* approve(id)
    const run = yield* advanced(id)
    expect([run.result, yield* Queue.size()]).toEqual(["yes", 0])
    expect(stepsOf(run)).toEqual(["sleep Nap dropped", "signal Approval succeeded", "race Race succeeded"])
  })

  test("keeps its winner when the loser comes after all", function* () {
    const id = yield* started(Effect.zipLeft(race(approval, timeout("1 day")), sleep("1 day", "Later")))
    yield* advanced(id)
    expect(stepsOf(yield* after("1 day", id))).toContain("signal Approval dropped")
    yield* approve(id)
    expect((yield* after("1 day", id)).result).toBe("timeout")
  })

  for (const [signalAt, winner] of [
    ["23 hours", "yes"],
    ["25 hours", "timeout"]
  ] as const) {
    test(`goes to what happened first, however late the worker: a signal after ${signalAt}`, function* () {
      const ids = [
        yield* started(race(approval, timeout("1 day")), named("A")),
        yield* started(race(timeout("1 day"), approval), named("B"))
      ] as const
      yield* Queue.runPending()
      yield* TestClock.adjust(signalAt)
      yield* Effect.all([approve(ids[0], "yes", named("A")), approve(ids[1], "yes", named("B"))])
      expect([(yield* after("1 week", ids[0])).result, (yield* find(ids[1])).result]).toEqual([winner, winner])
    })
  }

  test("lets a signal beat an activity that is still running", function* () {
    const slow = yield* slowActivity
    const id = yield* started(race(slow.activity, approval))
    const worker = yield* Effect.fork(Queue.runPending())
    yield* Effect.all([slow.begun, approve(id), Fiber.join(worker)])
    expect((yield* find(id)).result).toBe("yes")
  })

  test("lets a sleep beat an activity that is still running", function* () {
    const slow = yield* slowActivity
    const id = yield* started(race(timeout("10 seconds"), slow.activity))
    const worker = yield* Effect.fork(Queue.runPending())
    yield* Effect.all([slow.begun, TestClock.adjust("10 seconds"), Fiber.join(worker)])
    expect((yield* find(id)).result).toBe("timeout")
  })

  test("is won by an activity over waits", function* () {
    const quick = Activity.make({ name: "Quick", success: Schema.String, execute: Effect.succeed("quick") })
    const id = yield* started(race(approval, timeout("1 day"), quick))
    expect([(yield* advanced(id)).result, yield* Queue.size()]).toEqual(["quick", 0])
  })
})

onEachDatabase("A child workflow", (database) => {
  const test = testsOn(database)

  test("starts beside its siblings, and gives its result or its error", function* () {
    const Child = yield* define("Child", (key) =>
      Effect.zipRight(sleep("1 day"), key === "0" ? Effect.fail("none") : Effect.succeed(key))
    )
    const children = Array.from({ length: 12 }, (_, n) => Effect.merge(Child.execute({ key: String(n) })))
    const id = yield* started(Effect.all([timeout("1 hour"), ...children], { concurrency: "unbounded" }))
    yield* advanced(id)
    expect((yield* Workflows.list({ workflow: "Child", state: "waiting" })).data).toHaveLength(12)
    expect((yield* after("1 day", id)).result).toEqual(["timeout", "none", ..."1 2 3 4 5 6 7 8 9 10 11".split(" ")])
  })

  test("wakes every run that waits for it", function* () {
    const Child = yield* define("Child", () => timeout("1 day"))
    const Parent = yield* define("Parent", () => Child.execute({ key: "shared" }))
    const [a, b] = [yield* start(Parent, "a"), yield* start(Parent, "b")]
    yield* advanced(a)
    yield* after("1 day", a)
    const late = yield* advanced(yield* start(Parent, "c"))
    expect([(yield* find(a)).result, (yield* find(b)).result, late.result]).toEqual(["timeout", "timeout", "timeout"])
  })

  test("is not started again once it has been pruned", function* () {
    const log: Array<string> = []
    const Child = yield* define("Child", (key) => noted(log, key))
    const id = yield* started(
      Effect.all([Child.execute({ key: "awaited" }), start(Child, "left"), sleep("1 day")], { discard: true })
    )
    yield* advanced(id)
    expect(yield* Workflows.prune(0)).toBe(2)
    expect([(yield* after("1 day", id)).state, log]).toEqual(["succeeded", ["awaited", "left"]])
  })

  test("beats a timeout that it finished before", function* () {
    const Child = yield* define("Child", Effect.succeed)
    const id = yield* started(race(timeout("1 hour"), Effect.map(Child.execute({ key: "child" }), String)))
    for (let job = 0; job < 2; job++) yield* Effect.flatMap(Effect.flatten(Queue.pop()), Queue.process)
    expect((yield* after("1 day", id)).result).toBe("child")
  })

  test("fails its parent when it is cancelled, and cannot be its own parent", function* () {
    const Child = yield* define("Child", () => approval)
    const id = yield* started(Child.execute({ key: "a" }))
    yield* advanced(id)
    yield* Child.interrupt(yield* Child.executionId({ key: "a" }))
    expect(yield* advanced(id)).toMatchObject(failure("was cancelled"))
    expect(yield* advanced(yield* started(named("Self").execute({ key: "a" }), named("Self")))).toMatchObject(
      failure("waits for itself")
    )
  })
})

describe("A run with many waits side by side", () => {
  const test = testsOn(sqlite)
  const count = 200
  const each = <A, E, R>(branch: (n: number) => Effect.Effect<A, E, R>) =>
    Effect.forEach(range(count), branch, { concurrency: "unbounded", discard: true })

  test("lets them go on in the order that they ended, and looks at each a fixed number of times", function* () {
    const woken: Array<number> = []
    const millisOf = (n: number) => 1 + ((n * 7) % 50)
    const id = yield* started(each((n) => Effect.map(sleep(millisOf(n), `Nap ${n}`), () => woken.push(n))))
    yield* advanced(id)
    const lookups = yield* Effect.acquireRelease(
      Effect.sync(() => vi.spyOn(History.prototype, "get")),
      (spy) => Effect.sync(() => spy.mockRestore())
    )
    expect((yield* after("1 second", id)).state).toBe("succeeded")
    expect(woken).toEqual(range(count).toSorted((a, b) => millisOf(a) - millisOf(b)))
    expect(lookups.mock.calls.length).toBeLessThan(20 * count)
  })

  test("does not write the other waits again when one signal arrives", function* () {
    const sql = yield* SqlClient
    const vote = (n: number) => DurableDeferred.make(`Vote ${n}`, { success: Schema.String, error: Schema.String })
    const id = yield* started(each((n) => DurableDeferred.await(vote(n))))
    yield* advanced(id)
    yield* approve(id, "yes", named("Test"), vote(0))
    const changes = Effect.map(sql<{ rows: number }>`SELECT total_changes() AS rows`, ([row]) => row!.rows)
    const before = yield* changes
    const { steps } = yield* advanced(id)
    expect(steps.filter(({ state }) => state === "waiting")).toHaveLength(count - 1)
    expect((yield* changes) - before).toBeLessThan(20)
  })
})
