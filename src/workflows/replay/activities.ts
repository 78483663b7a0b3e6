import type * as Activity from "@effect/workflow/Activity"
import * as Workflow from "@effect/workflow/Workflow"
import { WorkflowInstance } from "@effect/workflow/WorkflowEngine"
import { Cause, Context, Effect, Exit, Scope } from "effect"
import type { AnyFiber } from "../../base/effectInternals.js"
import { describe } from "../room.js"
import { keyOf, type StoredStep, writeStep } from "../store/steps.js"
import { type AnyExit, type Ended, orDefect, writeExit } from "../values.js"
import { enclosing, type Replay, waitingOut } from "./replay.js"
import { admit, endedNow, exitOf, inReplay, newStep, noting } from "./step.js"

/** The activities that `Workflows.transaction` has made. */
export const transactional: WeakSet<object> = new WeakSet()

/** The activity's own code, with a scope that closes when it ends. Its types have asked the fiber for its services. */
const codeOf = (activity: Activity.Any, step: StoredStep): Effect.Effect<unknown, unknown> =>
  Effect.scopedWith((scope) =>
    Effect.mapInputContext(activity.execute, (context: Context.Context<never>) => {
      const { workflow, executionId, interrupted, activityState } = Context.unsafeGet(context, WorkflowInstance)
      const instance = { workflow, executionId, interrupted, activityState, suspended: false, cause: undefined }
      return context.pipe(
        Context.add(Scope.Scope, scope),
        Context.add(WorkflowInstance, { ...instance, scope: scope as Scope.CloseableScope })
      ) as Context.Context<unknown>
    })
  ).pipe(Effect.locallyWith(enclosing, (outer) => [keyOf(step), ...outer]))

const capturesDefects = (fiber: AnyFiber): boolean =>
  Context.get(Context.unsafeGet(fiber.currentContext, WorkflowInstance).workflow.annotations, Workflow.CaptureDefects)

/** Dies if the ending is beyond a limit. */
const endingOf = (replay: Replay, activity: Activity.Any, step: StoredStep, exit: AnyExit): Effect.Effect<Ended> =>
  Effect.tap(writeExit(describe(step), activity, exit, replay.state.maxValueSize), ([ending]) => {
    if (!replay.isUnwinding) replay.history.makeRoomForEnding(step, ending)
  })

/** Stores how the activity's code ended. An interruption is no ending: the activity runs again in the next replay. */
const checkpoint = (replay: Replay, activity: Activity.Any, step: StoredStep, exit: AnyExit): Effect.Effect<AnyExit> =>
  Effect.withFiberRuntime((fiber) => {
    if (Exit.isFailure(exit)) {
      if (replay.isOver || Cause.isInterrupted(exit.cause)) return Effect.interrupt
      if (Cause.isDie(exit.cause) && !capturesDefects(fiber)) return replay.halt(exit.cause)
    }
    return Effect.gen(function* () {
      const [ending, readBack] = yield* orDefect(endingOf(replay, activity, step, exit))
      const stored = yield* replay.record(yield* endedNow(step, ending))
      return stored.ending === ending ? readBack : yield* exitOf(replay, stored, activity)
    })
  })

const runPlainly = (replay: Replay, activity: Activity.Any, step: StoredStep): Effect.Effect<AnyExit> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.flatMap(Effect.exit(restore(codeOf(activity, step))), (exit) => checkpoint(replay, activity, step, exit))
  )

const turnedAway = Symbol("The checkpoint was turned away")

/**
 * The checkpoint is the transaction's last write. If the fate of the commit is unknown, the next try finds out: either
 * its checkpoint or that of its failure is turned away by the one that is there.
 */
const runInTransaction = (replay: Replay, activity: Activity.Any, step: StoredStep): Effect.Effect<AnyExit> => {
  const { state, held, history } = replay
  const once = Effect.gen(function* () {
    const result = Exit.succeed(yield* codeOf(activity, step))
    const [ending, readBack] = yield* endingOf(replay, activity, step, result)
    const ended = yield* endedNow(step, ending)
    yield* state.limitIdleTime
    return (yield* writeStep(state, held, ended)) ? ([ended, readBack] as const) : yield* Effect.fail(turnedAway)
  }).pipe(state.engine.transaction)
  return Effect.matchCauseEffect(
    waitingOut(once, () => !replay.isOver),
    {
      onSuccess: ([ended, readBack]) => {
        history.add(ended)
        return Effect.succeed(readBack)
      },
      onFailure: (cause) =>
        Cause.squash(cause) === turnedAway
          ? Effect.flatMap(replay.persist(replay.storedInstead(step)), (stored) => exitOf(replay, stored, activity))
          : checkpoint(replay, activity, step, Exit.failCause(cause))
    }
  )
}

export const runActivity = (activity: Activity.Any, attempt: number): Effect.Effect<AnyExit> =>
  inReplay("activity", activity.name, (replay, fiber) => {
    const step = newStep(fiber, "activity", activity.name, attempt)
    replay.history.claimName(step, step.inside)
    const stored = replay.history.get(step)
    if (stored !== undefined) return noting(replay, step, exitOf(replay, stored, activity))
    const run = transactional.has(activity) ? runInTransaction : runPlainly
    return noting(replay, step, Effect.zipRight(admit(replay, step), replay.branches.work(run(replay, activity, step))))
  })
