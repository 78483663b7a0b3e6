// The jobs that advance runs. Each workflow has a job name of its own, so a worker without its code sets the job aside.
import { Effect, Option, Schema } from "effect"
import { isName, refuse } from "../../base/checks.js"
import { doubling } from "../../base/retry.js"
import * as Job from "../../queue/Job.js"
import type { Stored, WorkflowsState } from "../state.js"

const prefix = "keelson.workflow:"

export const checkWorkflowName = (name: string): string =>
  name !== "" && isName(prefix + name)
    ? name
    : refuse("A workflow's name", name, `1 to ${200 - prefix.length} printable characters`)

/** A try is spent when a worker dies, or cannot read or record the run. An activity's failure spends none. */
const template = Job.make(prefix, {
  payload: Schema.String,
  tries: 25,
  backoff: doubling(1000, 60_000),
  timeout: Infinity
})

/** Its payload is the run's id. */
export const jobOf = (state: WorkflowsState, workflow: string): Job.Job<string> => ({
  ...template,
  name: prefix + workflow,
  queue: state.queueName
})

export const pushJob = (state: WorkflowsState, workflow: string, id: string, dueAt?: number): Stored<number> =>
  Effect.catchTag(
    dueAt === undefined
      ? state.queue.push(jobOf(state, workflow), id)
      : state.queue.later(jobOf(state, workflow), id, new Date(dueAt)),
    "InvalidPayload",
    Effect.die
  )

/** Whether the job will run, or is running. Somebody may have deleted it, or it may have failed for good. */
export const isAlive = (state: WorkflowsState, jobId: number | null): Stored<boolean> =>
  jobId === null
    ? Effect.succeed(false)
    : Effect.map(
        state.queue.find(jobId),
        Option.exists((job) => job.state !== "failed")
      )
