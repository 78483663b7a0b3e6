import type { SqlError } from "@effect/sql/SqlError"
import * as Activity from "@effect/workflow/Activity"
import { WorkflowEngine, type WorkflowInstance } from "@effect/workflow/WorkflowEngine"
import { type ConfigError, Context, type Duration, Effect, Layer, type Option, type Schema, type Scope } from "effect"
import { checkOptions } from "../base/checks.js"
import { accessorOf } from "../base/services.js"
import type { Database, DatabaseError } from "../database/Database.js"
import { transactionOf } from "../database/internal.js"
import type { CursorPage, InvalidPayload, Queue } from "../queue/Queue.js"
import { makeEngine } from "./engine.js"
import { transactional } from "./replay/activities.js"
import { type ListOptions, make, Workflows } from "./service.js"
import type { Options } from "./settings.js"
import { makeState } from "./state.js"
import type { Run, RunDetails, State, Step } from "./store/inspect.js"

export type { ListOptions, Options, Run, RunDetails, State, Step }
export { Workflows }

type EngineLayer = Layer.Layer<WorkflowEngine | Workflows, ConfigError.ConfigError | SqlError, Database | Queue>

export const layerWith = (options: Options): EngineLayer =>
  Layer.scopedContext(
    Effect.gen(function* () {
      checkOptions("Workflows.layerWith", options, ["queue", "maxValueSize", "maxSteps", "maxRunSize"])
      const state = yield* makeState(options)
      const runs = make(state)
      return Context.add(Context.make(Workflows, runs), WorkflowEngine, yield* makeEngine(state, runs))
    })
  )

/** The engine of @effect/workflow, on the app's database. The queue's workers advance the runs. */
export const layer: EngineLayer = layerWith({})

export interface TransactionOptions<Success extends Schema.Schema.Any, Error extends Schema.Schema.All, R> {
  readonly name: string
  readonly success?: Success | undefined
  readonly error?: Error | undefined
  /** A failure of the database or of a push is a defect, unless `error` has a place for it. */
  readonly execute: Effect.Effect<Success["Type"], Error["Type"] | DatabaseError | InvalidPayload, R>
}

/**
 * An activity whose writes, jobs, events and mail commit together with its checkpoint, and so happen exactly once. A
 * failure rolls them back. After an outage or a deadlock it is run again, so it must do nothing that a rollback leaves.
 */
export const transaction = <
  R,
  Success extends Schema.Schema.Any = typeof Schema.Void,
  Error extends Schema.Schema.All = typeof Schema.Never
>(
  options: TransactionOptions<Success, Error, R>
): Activity.Activity<Success, Error, Exclude<R, WorkflowInstance | WorkflowEngine | Scope.Scope>> => {
  checkOptions("Workflows.transaction", options, ["name", "success", "error", "execute"])
  const activity = Activity.make<R, Success, Error>({
    ...options,
    // The engine turns the failures that `error` does not describe into defects.
    execute: Effect.withFiberRuntime<Success["Type"], Error["Type"], R>((fiber) =>
      transactionOf(fiber) === undefined
        ? Effect.dieMessage(`The transaction "${options.name}" needs the engine of Workflows.layer.`)
        : options.execute
    )
  })
  transactional.add(activity)
  return activity
}

const use = accessorOf(Workflows)

/** A run with its payload, result and steps, by its execution id. */
export const find = (id: string): Effect.Effect<Option.Option<RunDetails>, DatabaseError, Workflows> =>
  use((workflows) => workflows.find(id))

/** Newest first. */
export const list = (options?: ListOptions): Effect.Effect<CursorPage<Run>, DatabaseError, Workflows> =>
  use((workflows) => workflows.list(options))

/**
 * Lets a failed or suspended run go on from the step that stopped it, and tells whether there was one. A run whose
 * compensations have run cannot be retried. It also gives a new job to a run whose job has been deleted.
 */
export const retry = (id: string): Effect.Effect<boolean, DatabaseError, Workflows> =>
  use((workflows) => workflows.retry(id))

/**
 * Asks a run to stop, and tells whether there was one that had not finished. A worker interrupts its activities within
 * about a second, cancels its children and runs its compensations.
 */
export const cancel = (id: string): Effect.Effect<boolean, DatabaseError, Workflows> =>
  use((workflows) => workflows.cancel(id))

/** Deletes the runs that finished at least `olderThan` ago, and gives their number. Their keys can start new runs. */
export const prune = (olderThan: Duration.DurationInput): Effect.Effect<number, DatabaseError, Workflows> =>
  use((workflows) => workflows.prune(olderThan))
