import { Activity, Workflow, type WorkflowEngine } from "@effect/workflow"
import { Effect, Layer, ManagedRuntime, Schema } from "effect"
import { type Subject, stepNames } from "./measure.js"

const Steps = Workflow.make({
  name: "Steps",
  payload: { key: Schema.String, n: Schema.Int },
  success: Schema.Int,
  idempotencyKey: ({ key }) => key
})

/** The same workflow, on any engine of @effect/workflow. */
export const onEngine = async <E>(
  engine: Layer.Layer<WorkflowEngine.WorkflowEngine, E>,
  step: (n: number) => number,
  remove: () => unknown
): Promise<Subject> => {
  const steps = Steps.toLayer(({ n }) =>
    Effect.reduce(stepNames, n, (value, name) =>
      Activity.make({ name, success: Schema.Int, execute: Effect.sync(() => step(value)) })
    )
  )
  const runtime = ManagedRuntime.make(Layer.provideMerge(steps, engine))
  await runtime.runtime()
  return {
    run: (key, n) => runtime.runPromise(Steps.execute({ key, n })),
    close: () => runtime.dispose().then(remove)
  }
}
