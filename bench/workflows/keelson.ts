import { Effect, Layer } from "effect"
import { Database } from "keelson/database"
import { Queue } from "keelson/queue"
import { Workflows } from "keelson/workflows"
import { onEngine } from "./effectWorkflow.js"
import { callers, type Subject } from "./measure.js"

export const keelson = (url: string, step: (n: number) => number, remove: () => unknown): Promise<Subject> =>
  onEngine(
    Workflows.layer.pipe(
      Layer.merge(Layer.scopedDiscard(Effect.forkScoped(Queue.work({ concurrency: callers })))),
      Layer.provide(Queue.layer),
      Layer.provide(Database.layerWith({ url }))
    ),
    step,
    remove
  )
