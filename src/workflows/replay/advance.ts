import type * as Workflow from "@effect/workflow/Workflow"
import { Effect, type Scope } from "effect"
import { errorText } from "../../base/errorText.js"
import { type Lease, registerHandler } from "../../queue/internal.js"
import type { Stored, WorkflowsState } from "../state.js"
import { finish, rest, suspend, suspendWithJob, takeUp } from "../store/advance.js"
import { checkWorkflowName, jobOf } from "../store/jobs.js"
import { type Held, holds, readSteps } from "../store/steps.js"
import { readValue } from "../values.js"
import { Replay, waitingOut } from "./replay.js"
import { type Code, type Verdict, verdictOf } from "./verdict.js"

export type Body = (payload: unknown, executionId: string) => Code

/** Tells whether the verdict was stored. It is not if something has happened to the run meanwhile. */
const carryOut = ({ state, held, news }: Replay, workflow: string, verdict: Verdict): Stored<boolean> => {
  switch (verdict._tag) {
    case "wait":
      return rest(state, held, workflow, news.wakes, verdict.awaited)
    case "suspend":
      return suspend(state, held, verdict.error, verdict.blamed)
    case "finish":
      return finish(state, held, verdict)
  }
}

const report = (verdict: Verdict): Effect.Effect<void> => {
  const logged = (message: string, error: string | null) => Effect.annotateLogs(Effect.logError(message), { error })
  if (verdict._tag === "suspend") return logged("A workflow is suspended until it is retried", verdict.error)
  return verdict._tag === "finish" && (verdict.ending.kind === "failed" || verdict.ending.kind === "died")
    ? logged("A workflow has failed", verdict.ending.error)
    : Effect.void
}

/** Replays the run until it has finished or has to wait. A failure is that of the job, which is then tried again. */
const advance = (state: WorkflowsState, workflow: Workflow.Any, body: Body, held: Held): Effect.Effect<void, unknown> =>
  Effect.gen(function* () {
    do {
      const run = yield* waitingOut(takeUp(state, held))
      if (run === undefined) return
      const payload = yield* readValue(`The payload of workflow ${workflow.name}`, workflow.payloadSchema, run.payload)
      const replay = yield* Effect.withFiberRuntime<Replay>((fiber) =>
        Effect.succeed(new Replay(state, held, run, fiber))
      )
      for (const step of run.has_steps ? yield* waitingOut(readSteps(state, held.id)) : []) replay.history.add(step)
      const judged = yield* verdictOf(
        replay,
        workflow,
        Effect.suspend(() => body(payload, held.id))
      )
      if (replay.halted === "lost") return
      if (replay.halted === "again") continue
      const verdict = yield* replay.halted === undefined ? judged : Effect.failCause(replay.halted)
      if (yield* waitingOut(carryOut(replay, workflow.name, verdict))) return yield* report(verdict)
    } while (yield* waitingOut(state.engine.transaction(holds(state, held))))
  })

/** Makes the queue's workers advance the workflow's runs, with the services of the calling fiber. */
export const register = (
  state: WorkflowsState,
  workflow: Workflow.Any,
  body: Body
): Effect.Effect<void, never, Scope.Scope> =>
  Effect.suspend(() =>
    registerHandler(
      state.queue,
      jobOf(state, checkWorkflowName(workflow.name)),
      (id, _, lease: Lease) =>
        Effect.annotateLogs(advance(state, workflow, body, { id, lease }), {
          workflow: workflow.name,
          executionId: id
        }),
      { failed: (id, cause, job) => suspendWithJob(state, id, job.id, errorText(cause)) }
    )
  )
