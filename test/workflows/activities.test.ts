import { expect } from "@effect/vitest"
import { Activity, DurableClock, DurableDeferred, Workflow } from "@effect/workflow"
import { Context, Effect, Exit, Fiber, Layer, Schema } from "effect"
import { Job, Queue } from "keelson/queue"
import { Workflows } from "keelson/workflows"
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
  notebook,
  noted,
  otherProcess,
  rolledBack,
  start,
  started,
  stepsOf,
  testsOn,
  transaction
} from "./harness.js"

const number = (name: string, value: number) =>
  Activity.make({ name, success: Schema.Number, execute: Effect.succeed(value) })
const pause = (name = "Pause") => DurableClock.sleep({ name, duration: "1 day" })

onEachDatabase("Starting a workflow", (database) => {
  const test = testsOn(database)

  test("gives every caller the result, from a worker in another process", function* (url) {
    const elsewhere = yield* otherProcess(url)
    const Echo = yield* elsewhere(define("Echo", (key) => (key === "bad" ? Effect.fail("No") : Effect.succeed(key))))
    yield* Effect.forkScoped(elsewhere(Queue.work()))
    const results = yield* Effect.forEach(["a", "b", "a", "bad"], (key) => Effect.exit(Echo.execute({ key })), {
      concurrency: 4
    })
    expect(results).toEqual([Exit.succeed("a"), Exit.succeed("b"), Exit.succeed("a"), Exit.fail("No")])
    expect((yield* Workflows.list()).data).toHaveLength(3)
  })

  test("commits with the caller's transaction, and cannot be waited for in it", function* () {
    const Echo = yield* define("Echo", Effect.succeed)
    yield* rolledBack(start(Echo))
    expect(yield* defectOf(transaction(Echo.execute({ key: "a" })))).toContain(
      "cannot be waited for inside a transaction"
    )
    expect([(yield* Workflows.list()).data, yield* Queue.size()]).toEqual([[], 0])
    expect(yield* advanced(yield* transaction(start(Echo)))).toMatchObject({ state: "succeeded", result: "a" })
  })

  test("happens once for a key, and poll follows the run", function* () {
    const Test = yield* define("Test", () => DurableDeferred.await(Approval))
    expect(yield* Test.poll("nothing\0")).toBeUndefined()
    const [id] = yield* Effect.all([start(Test), start(Test), start(Test)], { concurrency: 3 })
    expect([yield* Queue.size(), yield* Test.poll(id)]).toEqual([1, undefined])
    yield* advanced(id)
    expect((yield* Test.poll(id))?._tag).toBe("Suspended")
    const waiting = yield* Effect.fork(Test.execute({ key: "a" }))
    yield* Effect.zipRight(approve(id), advanced(id))
    expect(yield* Test.poll(id)).toMatchObject({ _tag: "Complete", exit: Exit.succeed("yes") })
    expect([yield* Fiber.join(waiting), yield* Queue.size()]).toEqual(["yes", 0])
  })

  test("refuses an id that belongs to another workflow", function* () {
    yield* start(named("a-b"), "c")
    expect(yield* defectOf(start(named("a"), "b-c"))).toContain("is one of workflow a-b")
  })

  test("carries dates, bigints, classes and any text, with the services of its layer", function* () {
    class Refused extends Schema.TaggedError<Refused>()("Refused", { at: Schema.DateFromSelf }) {}
    const Greeting = Context.GenericTag<string>("Greeting")
    const Rich = Schema.Struct({ at: Schema.DateFromSelf, n: Schema.BigIntFromSelf, text: Schema.String })
    const rich = { at: new Date(5), n: 2n ** 70n, text: "\0 ' \ud800 é" }
    const Signal = DurableDeferred.make("Rich", { success: Rich })
    const Carry = Workflow.make({
      name: "Carry",
      payload: Rich,
      success: Schema.Array(Schema.Union(Rich, Refused, Schema.String)),
      idempotencyKey: () => ""
    })
    const layer = Carry.toLayer((payload) =>
      Effect.all([
        Activity.make({ name: "Copy", success: Rich, execute: Effect.succeed(payload) }),
        Effect.orDie(Effect.flip(Activity.make({ name: "Refuse", error: Refused, execute: new Refused(payload) }))),
        DurableDeferred.await(Signal),
        Greeting
      ])
    )
    yield* Layer.build(Layer.provide(layer, Layer.succeed(Greeting, "Hello")))
    const executionId = yield* Carry.execute(rich, { discard: true })
    yield* advanced(executionId)
    yield* DurableDeferred.succeed(Signal, {
      token: DurableDeferred.tokenFromExecutionId(Signal, { workflow: Carry, executionId }),
      value: rich
    })
    yield* advanced(executionId)
    const result = yield* Carry.execute(rich)
    expect(result).toMatchObject([rich, { at: rich.at }, rich, "Hello"])
    expect(result[1]).toBeInstanceOf(Refused)
  })
})

onEachDatabase("An activity", (database) => {
  const test = testsOn(database)

  test("never runs again once it has finished", function* () {
    const log: Array<string> = []
    const id = yield* started(
      Effect.all([noted(log, "One"), pause("A"), noted(log, "Two"), pause("B"), number("Three", 3)]).pipe(
        Effect.map((all) => all[4])
      )
    )
    yield* advanced(id)
    yield* after("1 day", id)
    const run = yield* after("1 day", id)
    expect([run.result, log]).toEqual([3, ["One", "Two"]])
    expect(stepsOf(run).join()).toBe(
      "activity One succeeded,sleep A succeeded,activity Two succeeded,sleep B succeeded,activity Three succeeded"
    )
  })

  test("is retried, with a durable sleep between its tries", function* () {
    const tries: Array<number> = []
    const flaky = Activity.make({
      name: "Flaky",
      error: Schema.String,
      execute: Effect.flatMap(Activity.CurrentAttempt, (attempt) =>
        tries.push(attempt) < 3 ? Effect.fail("Busy") : Effect.void
      )
    })
    const id = yield* started(
      flaky.pipe(
        Effect.tapError(() => pause()),
        Activity.retry({ times: 5 })
      )
    )
    yield* advanced(id)
    expect([(yield* after("1 day", id)).state, tries]).toEqual(["waiting", [1, 2]])
    expect([(yield* after("1 day", id)).state, tries]).toEqual(["succeeded", [1, 2, 3]])
  })

  const race = (name: string, inner: string) =>
    DurableDeferred.raceAll({ name, success: Schema.Number, error: Schema.Never, effects: [number(inner, 1)] })
  const twice = {
    "in a loop": Effect.forEach([1, 2, 3], (n) => number("Same", n)),
    "at once": Effect.all([number("Same", 1), number("Same", 2)], { concurrency: 2 }),
    "across a sleep": Effect.all([number("Same", 1), pause(), number("Same", 2)]),
    "inside a finished activity": Effect.all([
      Activity.make({ name: "Outer", execute: number("Same", 1) }),
      pause(),
      number("Same", 2)
    ]),
    "inside a finished race": Effect.all([race("First", "Same"), pause(), race("Second", "Same")]),
    "for a race": Effect.all([race("Same", "A"), race("Same", "B")]),
    "for a sleep": Effect.all([pause("Same"), pause("Same")])
  }
  for (const [where, body] of Object.entries(twice)) {
    test(`is an error when its name is used twice: ${where}`, function* () {
      const id = yield* started<Effect.Effect.Context<typeof body>>(body)
      yield* advanced(id)
      expect(yield* after("1 day", id)).toMatchObject(failure('"Same" is used twice'))
    })
  }

  test("is refused inside a transaction, and so is a wait", function* () {
    for (const [name, step] of Object.entries({
      a: noted([], "In"),
      b: pause(),
      c: Effect.asVoid(DurableDeferred.await(Approval))
    })) {
      const id = yield* started(Effect.orDie(transaction(step)), named(name))
      expect(yield* advanced(id)).toMatchObject(failure("is inside a transaction"))
    }
  })

  test("keeps a defect, which fails the run", function* () {
    const id = yield* started(Activity.make({ name: "Throw", execute: Effect.sync(() => JSON.parse("{")) }))
    const run = yield* advanced(id)
    expect([run, run.steps[0]]).toMatchObject([failure("SyntaxError"), failure("SyntaxError")])
    expect(yield* defectOf(named("Test").execute({ key: "a" }))).toContain("SyntaxError")
  })

  test("is tried again after a defect when defects are not captured", function* () {
    let tries = 0
    const id = yield* started(
      Activity.make({
        name: "Throw",
        execute: Effect.suspend(() => (++tries === 1 ? Effect.die("Bug") : Effect.void))
      }),
      named("Test").annotate(Workflow.CaptureDefects, false)
    )
    expect(yield* advanced(id)).toMatchObject({ state: "running", steps: [] })
    expect([(yield* after("1 second", id)).state, tries]).toEqual(["succeeded", 2])
  })
})

onEachDatabase("A transactional activity", (database) => {
  const test = testsOn(database)
  const Ping = Job.make("Ping", { queue: "other" })

  test("commits its writes, jobs and children with its checkpoint", function* () {
    const notes = yield* notebook
    const Child = yield* define("Child", Effect.succeed)
    const execute = Effect.all([notes.write("paid"), Queue.later(Ping, undefined, "1 week"), start(Child)])
    const id = yield* started(Effect.zipRight(Workflows.transaction({ name: "Pay", execute }), pause()))
    yield* advanced(id)
    expect((yield* after("1 day", id)).state).toBe("succeeded")
    expect([yield* notes.read, yield* Queue.size("other")]).toEqual([["paid"], 1])
    expect((yield* Workflows.list({ workflow: "Child" })).data).toMatchObject([
      { state: "succeeded", parentId: { value: id } }
    ])
  })

  test("keeps its failure and none of its writes", function* () {
    const notes = yield* notebook
    const execute = Effect.all([notes.write("paid"), Queue.push(Ping), Effect.fail("Declined")])
    const id = yield* started(Workflows.transaction({ name: "Pay", error: Schema.String, execute }))
    expect(stepsOf(yield* advanced(id))).toEqual(["activity Pay failed"])
    expect([yield* Effect.flip(named("Test").execute({ key: "a" })), yield* notes.read, yield* Queue.size()]).toEqual([
      "Declined",
      [],
      0
    ])
  })

  test("rolls back when its result cannot be stored", function* () {
    const notes = yield* notebook
    const execute = Effect.as(notes.write("paid"), new Map())
    const id = yield* started(Workflows.transaction({ name: "Pay", success: Schema.Unknown, execute }))
    expect([yield* advanced(id), yield* notes.read]).toMatchObject([failure("does not survive JSON"), []])
  })
})

onEachDatabase("The limits of a workflow", (database) => {
  const test = testsOn(database)
  const text = (name: string, length: number) =>
    Activity.make({ name, success: Schema.String, execute: Effect.succeed("é".repeat(length)) })

  test(
    "hold for payloads, signals, steps and results",
    function* () {
      const limit = "the limit is 100 (WORKFLOW_MAX_VALUE_SIZE)"
      expect(yield* defectOf(start(named("Test"), "x".repeat(100)))).toContain(limit)
      expect(yield* defectOf(approve("id", "x".repeat(100)))).toContain(limit)
      expect(yield* advanced(yield* started(text("Fits", 49), named("A")))).toMatchObject({ state: "succeeded" })
      expect(yield* advanced(yield* started(text("Large", 50), named("B")))).toMatchObject(failure(limit))
      expect(yield* advanced(yield* started(Effect.succeed("x".repeat(100)), named("C")))).toMatchObject(failure(limit))
    },
    { maxValueSize: 100 }
  )

  test(
    "hold for the number and the size of steps, but not against compensations",
    function* () {
      const log: Array<string> = []
      const first = Workflow.withCompensation(number("First", 0), () => noted(log, "Undo"))
      const many = yield* started(Effect.all([first, ...[1, 2, 3].map((n) => number(`Step ${n}`, n))]), named("A"))
      expect([yield* advanced(many), log]).toMatchObject([
        failure('no room for activity "Step 3": it has 3 steps'),
        ["Undo"]
      ])
      const large = yield* started(Effect.all([text("One", 600), text("Two", 1)]), named("B"))
      expect(yield* advanced(large)).toMatchObject(failure("WORKFLOW_MAX_RUN_SIZE"))
    },
    { maxSteps: 3, maxRunSize: "1 KB" }
  )

  test("hold for names", function* () {
    expect(yield* defectOf(start(named("x".repeat(190))))).toContain("A workflow's name cannot be")
    const id = yield* started(number("a\0b", 1))
    yield* advanced(id)
    expect(yield* find(id)).toMatchObject(failure("The name of a workflow's activity cannot be"))
  })
})
