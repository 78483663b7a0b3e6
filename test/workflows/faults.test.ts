import { SqlClient } from "@effect/sql/SqlClient"
import { expect } from "@effect/vitest"
import { Activity, DurableDeferred } from "@effect/workflow"
import { Deferred, Effect, Fiber, Schema, TestClock } from "effect"
import { Queue } from "keelson/queue"
import { Workflows } from "keelson/workflows"
import { unavailable } from "../../src/database/internal.js"
import { onEachDatabase } from "../support/databases.js"
import {
  Approval,
  advanced,
  after,
  approve,
  define,
  failure,
  find,
  named,
  notebook,
  noted,
  otherProcess,
  start,
  started,
  stepsOf,
  testsOn
} from "./harness.js"

const approval = DurableDeferred.await(Approval)

onEachDatabase("A worker that has lost its lease", (database) => {
  const test = testsOn(database)

  const lastActs = (write: Effect.Effect<unknown, never, SqlClient>) => ({
    "an activity": Activity.make({ name: "Last", success: Schema.String, execute: Effect.succeed("stale") }),
    "a transaction": Workflows.transaction({ name: "Last", execute: write }),
    "a child": start(named("Child")),
    "a signal": approve("other"),
    "a wait": approval,
    "a result": Effect.succeed("stale")
  })

  for (const act of Object.keys(lastActs(Effect.void)) as Array<keyof ReturnType<typeof lastActs>>) {
    test(`cannot record ${act}`, function* (url) {
      const sql = yield* SqlClient
      const notes = yield* notebook
      const [frozen, thaw] = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
      const last = lastActs(Effect.orDie(notes.write("stale")))[act]
      const id = yield* started<Effect.Effect.Context<typeof last>>(
        Effect.zipRight(Effect.all([Deferred.succeed(frozen, undefined), thaw]), last as Effect.Effect<unknown, string>)
      )
      const stale = yield* Effect.fork(Effect.flatMap(Effect.flatten(Queue.pop()), Queue.process))
      yield* frozen

      const elsewhere = yield* otherProcess(url)
      yield* elsewhere(define("Test", () => Effect.succeed("fresh")))
      yield* sql`UPDATE keelson_jobs SET lease_until = 0`
      const claimed = yield* elsewhere(Effect.flatten(Queue.pop()))
      yield* Deferred.succeed(thaw, undefined)
      expect(yield* Fiber.join(stale)).toBe("lost")
      expect(yield* sql`SELECT state FROM keelson_workflow_runs`).toEqual([{ state: "running" }])
      expect([yield* sql`SELECT name FROM keelson_workflow_steps`, yield* notes.read]).toEqual([[], []])
      yield* elsewhere(Queue.process(claimed))
      expect((yield* find(id)).result).toBe("fresh")
    })
  }
})

onEachDatabase("A transactional activity that meets an outage", (database) => {
  const test = testsOn(database)

  test("runs again, and its writes happen once", function* () {
    const notes = yield* notebook
    let tries = 0
    const outage = Effect.suspend(() => (++tries < 3 ? Effect.fail(unavailable("Gone")) : Effect.void))
    const id = yield* started(
      Workflows.transaction({ name: "Pay", execute: Effect.zipRight(notes.write("paid"), outage) })
    )
    expect([stepsOf(yield* advanced(id)), yield* notes.read, tries]).toEqual([["activity Pay succeeded"], ["paid"], 3])
  })

  test("yields to a try that had committed unseen", function* () {
    const sql = yield* SqlClient
    const notes = yield* notebook
    const commitUnseen = sql`INSERT INTO keelson_workflow_steps (run_id, kind, name, attempt, state, started_at, finished_at, value)
      SELECT id, 'activity', 'Pay', 1, 'succeeded', 0, 0, '"first"' FROM keelson_workflow_runs`
    const pay = Workflows.transaction({
      name: "Pay",
      success: Schema.String,
      execute: Effect.as(notes.write("again"), "second")
    })
    const id = yield* started(Effect.zipRight(Effect.orDie(commitUnseen), pay))
    expect([(yield* advanced(id)).result, yield* notes.read]).toEqual(["first", []])
  })
})

onEachDatabase("A deploy", (database) => {
  const test = testsOn(database)

  test("may add, remove and reorder steps", function* () {
    const log: Array<string> = []
    const id = yield* Effect.scoped(
      Effect.tap(started(Effect.all([noted(log, "A"), noted(log, "B"), noted(log, "C"), approval])), advanced)
    )
    yield* define("Test", () =>
      Effect.all([noted(log, "C"), noted(log, "New"), noted(log, "A"), approval], { discard: true })
    )
    yield* approve(id)
    expect([(yield* advanced(id)).state, log]).toEqual(["succeeded", ["A", "B", "C", "New"]])
  })

  test("that cannot read a step suspends the run, and loses nothing", function* () {
    const log: Array<string> = []
    const withSchema = <A>(success: Schema.Schema<A>, value: A) =>
      Effect.zipLeft(
        named("Test")
          .withCompensation(noted(log, "A"), () => noted(log, "undo"))
          .pipe(Effect.zipRight(Activity.make({ name: "Read", success, execute: Effect.succeed(value) }))),
        approval
      )
    const id = yield* Effect.scoped(Effect.tap(started(withSchema(Schema.Number, 1)), advanced))
    yield* approve(id)
    yield* Effect.scoped(
      Effect.zipRight(
        define("Test", () => withSchema(Schema.String, "")),
        Effect.repeatN(Effect.zipRight(Queue.runPending(), TestClock.adjust("1 minute")), 24)
      )
    )
    expect(yield* find(id)).toMatchObject({
      ...failure('The result of activity "Read" does not fit'),
      state: "suspended"
    })
    yield* define("Test", () => withSchema(Schema.Number, 2))
    yield* Workflows.retry(id)
    expect([(yield* advanced(id)).result, log]).toEqual([1, ["A"]])
  })

  test("leaves a run to the workers that have its workflow", function* () {
    const id = yield* start(named("Test"))
    expect((yield* advanced(id)).state).toBe("running")
    yield* define("Test", Effect.succeed)
    expect((yield* after("1 minute", id)).result).toBe("a")
  })
})
