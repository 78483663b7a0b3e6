// Runs a workflow's code, and then its compensations, and says what is to become of the run.
import * as Workflow from "@effect/workflow/Workflow"
import { WorkflowInstance } from "@effect/workflow/WorkflowEngine"
import { Cause, Context, Effect, Exit, Fiber, Scope } from "effect"
import { closeIfUnused, makeScopeNow } from "../../base/effectInternals.js"
import { errorText } from "../../base/errorText.js"
import type { Finish } from "../store/advance.js"
import type { StepId } from "../store/format.js"
import { cancel, unfinishedChildren } from "../store/runs.js"
import type { StoredStep } from "../store/steps.js"
import { type AnyExit, cancelled, orDefect, writeExit } from "../values.js"
import { drive } from "./drive.js"
import { CurrentReplay, type Replay } from "./replay.js"

export type Verdict =
  | { readonly _tag: "wait"; readonly awaited: ReadonlyArray<StoredStep> }
  | { readonly _tag: "suspend"; readonly error: string; readonly blamed: ReadonlyArray<StepId> }
  | ({ readonly _tag: "finish" } & Finish)

export type Code = Effect.Effect<unknown, unknown, WorkflowInstance | Scope.Scope>

/**
 * Each finalizer that asks for the run's scope gets one of its own. They are closed only once the run has ended, and one
 * at a time, so a worker that stops compensates nothing, and a compensation can wait.
 */
const instanceFor = (workflow: Workflow.Any, executionId: string, scopes: Array<Scope.CloseableScope>) =>
  WorkflowInstance.of({
    executionId,
    workflow,
    get scope() {
      const scope = makeScopeNow()
      scopes.push(scope)
      return scope
    },
    suspended: false,
    interrupted: false,
    cause: undefined,
    activityState: { count: 0, latch: Effect.unsafeMakeLatch() }
  })

const begin = (
  replay: Replay,
  code: Effect.Effect<unknown, unknown>
): Effect.Effect<Fiber.RuntimeFiber<unknown, unknown>> =>
  Effect.tap(replay.branches.fork(code), (fiber) => {
    replay.fiber = fiber
  })

/** A stored wait for a signal needs no second write, unless a race may have dropped it. */
const waiting = ({ branches, history }: Replay): Verdict => ({
  _tag: "wait",
  awaited: [...branches.waits]
    .map(({ step }) => step)
    .filter((step) => step.kind !== "signal" || history.get(step)?.inside !== null)
})

const cancelChildren = (replay: Replay): Effect.Effect<void> =>
  Effect.flatMap(replay.persist(unfinishedChildren(replay.state, replay.held.id)), (ids) =>
    Effect.forEach(ids, (id) => replay.persist(replay.underLease(cancel(replay.state, id))), { discard: true })
  )

/** Runs the finalizers, last first. One that fails is logged and added to the run's error, and the rest still run. */
const unwind = (
  replay: Replay,
  scopes: Array<Scope.CloseableScope>,
  exit: AnyExit,
  finish: Finish
): Effect.Effect<Verdict> =>
  Effect.gen(function* () {
    let { ending, compensated } = finish
    for (let scope = scopes.pop(); scope !== undefined && !replay.isOver; scope = scopes.pop()) {
      if (closeIfUnused(scope, exit)) continue
      compensated = Exit.isFailure(exit)
      const closed = yield* drive(replay, yield* begin(replay, Scope.close(scope, exit)))
      if (closed === "stuck") return waiting(replay)
      if (Exit.isSuccess(closed) || replay.isOver) continue
      const failure = `A compensation or finalizer has failed: ${errorText(closed.cause)}`
      yield* Effect.logError(failure)
      ending = { ...ending, error: ending.error === null ? failure : `${ending.error.slice(0, 16_000)}\n\n${failure}` }
    }
    return { _tag: "finish", ...finish, ending, compensated }
  })

const judge = (replay: Replay, workflow: Workflow.Any, code: Code): Effect.Effect<Verdict> =>
  Effect.gen(function* () {
    const scopes: Array<Scope.CloseableScope> = []
    const instance = instanceFor(workflow, replay.held.id, scopes)
    const services = Context.add(Context.make(WorkflowInstance, instance), CurrentReplay, replay)
    const fiber = yield* begin(replay, Effect.provide(Effect.scoped(code), services))
    const exit = yield* drive(replay, fiber)
    const blamed = replay.history.unhandledFailures
    if (replay.isOver) return waiting(replay)

    if (!replay.takesNewSteps) {
      yield* cancelChildren(replay)
      instance.interrupted = replay.isUnwinding = true
      replay.interruptCode()
      if ((yield* drive(replay, fiber)) === "stuck") return waiting(replay)
      return yield* unwind(replay, scopes, cancelled[1], { ending: cancelled[0], compensated: false, blamed: [] })
    }
    if (exit === "stuck") {
      instance.suspended = true
      return waiting(replay)
    }
    const owner = `workflow ${workflow.name}`
    const [ending, readBack] = yield* orDefect(writeExit(owner, workflow, exit, replay.state.maxValueSize))
    if (Exit.isFailure(readBack)) {
      if (ending.kind === "cancelled") return { _tag: "suspend", error: "The run has interrupted itself.", blamed }
      if (Context.get(workflow.annotations, Workflow.SuspendOnFailure)) {
        return { _tag: "suspend", error: ending.error ?? "", blamed }
      }
      if (Cause.isDie(readBack.cause) && !Context.get(workflow.annotations, Workflow.CaptureDefects)) {
        return yield* replay.halt(readBack.cause)
      }
    }
    replay.isUnwinding = true
    const finish = { ending, compensated: false, blamed: Exit.isFailure(readBack) ? blamed : [] }
    return yield* unwind(replay, scopes, Exit.isFailure(exit) ? exit : readBack, finish)
  })

/** The verdict counts only if the replay has not been halted. Whatever is left of the code is interrupted. */
export const verdictOf = (replay: Replay, workflow: Workflow.Any, code: Code): Effect.Effect<Exit.Exit<Verdict>> =>
  Effect.ensuring(
    Effect.exit(judge(replay, workflow, code)),
    Effect.suspend(() => {
      replay.end()
      return replay.fiber === undefined ? Effect.void : Fiber.await(replay.fiber)
    })
  )
