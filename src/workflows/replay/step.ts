// What every kind of step has in common.
import * as Activity from "@effect/workflow/Activity"
import { Context, Effect, Exit, Option } from "effect"
import { checkName } from "../../base/checks.js"
import { type AnyFiber, nowOf } from "../../base/effectInternals.js"
import { currentMillis } from "../../base/time.js"
import { transactionOf } from "../../database/internal.js"
import { describe } from "../room.js"
import type { Ending, StepId, StepKind } from "../store/format.js"
import type { StoredStep } from "../store/steps.js"
import { type AnyExit, readExit, type Schemas } from "../values.js"
import { CurrentReplay, enclosing, type Replay } from "./replay.js"

export const replayOf = (fiber: AnyFiber): Replay | undefined =>
  Option.getOrUndefined(Context.getOption(fiber.currentContext, CurrentReplay))

export const attemptOf = (fiber: AnyFiber): number => Context.get(fiber.currentContext, Activity.CurrentAttempt)

/** The step as it is before it has been stored. */
export const newStep = (fiber: AnyFiber, kind: StepKind, name: string, attempt: number): StoredStep => ({
  kind,
  name: checkName(`The name of a workflow's ${kind}`, name),
  attempt,
  inside: fiber.getFiberRef(enclosing)[0] ?? null,
  startedAt: Math.floor(nowOf(fiber)),
  dueAt: null,
  finishedAt: null,
  ending: undefined
})

export const endedNow = (step: StoredStep, ending: Ending): Effect.Effect<StoredStep> =>
  Effect.map(currentMillis, (finishedAt) => ({ ...step, finishedAt, ending }))

/** Runs a step of the calling fiber's run. It refuses one in a transaction, which would outlast the step's checkpoint. */
export const inReplay = <A>(
  kind: StepKind,
  name: string,
  take: (replay: Replay, fiber: AnyFiber) => Effect.Effect<A>
): Effect.Effect<A> =>
  Effect.withFiberRuntime((fiber) => {
    const replay = replayOf(fiber)
    if (replay !== undefined && transactionOf(fiber) === undefined) {
      return replay.isOver ? Effect.interrupt : take(replay, fiber)
    }
    const step = describe({ kind, name, attempt: 1 })
    return Effect.dieMessage(
      replay === undefined
        ? `The ${step} is outside any workflow. Use it in the function that is given to a workflow's toLayer.`
        : `The ${step} is inside a transaction. Move it out, and use Workflows.transaction for the writes.`
    )
  })

/** Comes before a step that the run has not stored. In a cancelled run it never returns. */
export const admit = (replay: Replay, step: StoredStep): Effect.Effect<void> => {
  if (!replay.takesNewSteps) return replay.branches.wait(step)
  if (!replay.isUnwinding) replay.history.makeRoom(step)
  return Effect.void
}

/** Notes how a step ends, for a retry to know which failures stopped the run. */
export const noting = (replay: Replay, id: StepId, step: Effect.Effect<AnyExit>): Effect.Effect<AnyExit> => {
  const note = replay.history.begin(id)
  return Effect.tap(step, (exit) => note(Exit.isSuccess(exit)))
}

/** The exit of a step that has ended. One that this code cannot read is left to other code, and fails no run. */
export const exitOf = (replay: Replay, step: StoredStep, schemas: Schemas): Effect.Effect<AnyExit> =>
  step.ending === undefined || step.ending.kind === "cancelled"
    ? Effect.succeed(Exit.die(new Error(`The ${describe(step)} was cancelled.`)))
    : replay.orHalt(readExit(describe(step), schemas, step.ending))
