import { randomUUID } from "node:crypto"
import { Activity, DurableClock, Workflow, type WorkflowEngine } from "@effect/workflow"
import { type Duration, Effect, Layer, Schema } from "effect"
import { Queue, Repo } from "keelson"
import { Workflows } from "keelson/workflows"
import { partMeasures, range, timing, timingEach } from "../parts/measure.js"

const Sized = Workflow.make({
  name: "Sized",
  payload: { key: Schema.String, size: Schema.Int },
  success: Schema.Int,
  idempotencyKey: ({ key }) => key
})

type Code = Effect.Effect<number, never, WorkflowEngine.WorkflowEngine | WorkflowEngine.WorkflowInstance>

/** Registers the workflow, and gives the ways to run it. */
const define = (body: (size: number) => Code) =>
  Effect.map(
    Layer.build(
      Layer.provideMerge(
        Sized.toLayer(({ size }) => body(size)),
        Workflows.layer
      )
    ),
    (engine) => ({
      start: (size: number) => Effect.provide(Sized.execute({ key: randomUUID(), size }, { discard: true }), engine),
      run: (size: number) => Effect.suspend(() => Effect.provide(Sized.execute({ key: randomUUID(), size }), engine))
    })
  )

const sleep = (n: number, duration: Duration.DurationInput) => DurableClock.sleep({ name: `Sleep ${n}`, duration })
const worker = Effect.forkScoped(Queue.work())

/** A round is 1,000 steps, in ten runs or in one. */
const ofSteps = (body: (size: number) => Code) => (scale: number) =>
  Effect.map(Effect.zipLeft(define(body), worker), ({ run }) =>
    timing(
      1000,
      Effect.reduce(range(10 / scale), 0, (sum) => Effect.map(run(100 * scale), (steps) => sum + steps))
    )
  )

export default [
  ...partMeasures({ name: "workflows-sleeping", unit: "runs with a sleep/s", scales: "100 sleeping runs" }, (scale) =>
    Effect.gen(function* () {
      const { start, run } = yield* define((millis) => Effect.as(sleep(0, millis), millis))
      yield* Repo.transaction(Effect.forEach(range(100 * scale), () => start(86_400_000)))
      yield* Queue.work({ stopWhenEmpty: true })
      yield* worker
      return timingEach(20, () => Effect.map(run(5), (millis) => millis === 5))
    })
  ),
  ...partMeasures(
    { name: "workflows-steps", unit: "steps/s", scales: "100 activities in a run, one after another" },
    ofSteps((size) =>
      Effect.reduce(range(size), 0, (done, n) =>
        Activity.make({ name: `Step ${n}`, success: Schema.Int, execute: Effect.succeed(done + 1) })
      )
    )
  ),
  ...partMeasures(
    { name: "workflows-branches", unit: "steps/s", scales: "100 sleeps in a run, side by side", on: ["sqlite"] },
    ofSteps((size) =>
      Effect.map(
        Effect.forEach(range(size), (n) => sleep(n, 1), { concurrency: "unbounded" }),
        ({ length }) => length
      )
    )
  )
]
