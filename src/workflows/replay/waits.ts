// The steps that wait: sleeps, signals and children. Each blocks its fiber until the replay's driver lets it go on.
import type * as Activity from "@effect/workflow/Activity"
import { type Clock, Duration, Effect, Exit } from "effect"
import { maxMillis } from "../../base/checks.js"
import { realClock } from "../../base/realTime.js"
import type { Stored } from "../state.js"
import type { StepId } from "../store/format.js"
import { markAwaited, type NewRun, start } from "../store/runs.js"
import { endingFor, readStep, type StoredStep, writeStep } from "../store/steps.js"
import type { AnyExit, Schemas } from "../values.js"
import type { Replay } from "./replay.js"
import { admit, attemptOf, endedNow, exitOf, inReplay, newStep, noting } from "./step.js"

/** `DurableClock` gives its activities and its signals names that begin with this. */
export const sleepPrefix = "DurableClock/"

const done = { kind: "succeeded", value: "", error: null } as const

/** A sleep can be ended early, by the signal that `DurableClock.make` gives. */
const alarmOf = (sleep: StepId): StepId => ({ kind: "signal", name: sleepPrefix + sleep.name, attempt: 1 })

/** When the wait's step ended or will end, if that is known. */
export const endOf = ({ history, takesNewSteps }: Replay, id: StepId): number | undefined => {
  const step = history.get(id)
  if (step === undefined || step.finishedAt !== null) return step?.finishedAt ?? undefined
  if (step.dueAt === null || !takesNewSteps) return undefined
  return Math.min(step.dueAt, history.get(alarmOf(step))?.finishedAt ?? Infinity)
}

export const beginSleep = (name: string, duration: Duration.Duration): Effect.Effect<void> =>
  inReplay("sleep", name, (replay, fiber) => {
    const step = newStep(fiber, "sleep", name, attemptOf(fiber))
    replay.history.claimName(step, step.inside)
    if (replay.history.get(step) !== undefined) return Effect.void
    const dueAt = step.startedAt + Math.ceil(Math.min(Duration.toMillis(duration), maxMillis))
    return Effect.zipRight(admit(replay, step), replay.branches.work(replay.record({ ...step, dueAt })))
  })

/** The end is stored, so that a worker whose clock is behind does not find the run asleep again. */
export const endSleep = (replay: Replay, step: StoredStep, finishedAt: number): Effect.Effect<unknown> =>
  replay.record({ ...step, ending: done, finishedAt })

export const awaitSleep = (name: string): Effect.Effect<AnyExit | undefined> =>
  inReplay("sleep", name, (replay, fiber) => {
    const step = replay.history.get({ kind: "sleep", name, attempt: attemptOf(fiber) })
    return step === undefined
      ? Effect.succeed(undefined)
      : noting(replay, step, Effect.as(replay.branches.wait(step), Exit.void))
  })

/**
 * `DurableClock` turns a short sleep into an activity that sleeps in memory, which would hold a worker and start afresh
 * after a crash. Run on a clock that does not wait, that activity tells how long the sleep is.
 */
export const lengthOfSleep = (activity: Activity.Any): Effect.Effect<Duration.Duration> =>
  Effect.suspend(() => {
    let length = Duration.zero
    const clock: Clock.Clock = Object.assign(Object.create(realClock), {
      sleep: (duration: Duration.Duration) =>
        Effect.sync(() => {
          length = duration
        })
    })
    return Effect.map(Effect.withClock(activity.execute as Effect.Effect<unknown>, clock), () => length)
  })

const awaitStep = (replay: Replay, step: StoredStep, schemas: Schemas): Effect.Effect<AnyExit> =>
  Effect.flatMap(replay.branches.wait(step), () => exitOf(replay, replay.history.get(step) ?? step, schemas))

export const awaitSignal = (name: string, schemas: Schemas): Effect.Effect<AnyExit> =>
  inReplay("signal", name, (replay, fiber) => {
    const step = newStep(fiber, "signal", name, 1)
    const admitted = replay.history.get(step) === undefined ? admit(replay, step) : Effect.void
    return noting(replay, step, Effect.zipRight(admitted, awaitStep(replay, step, schemas)))
  })

/** The start leaves the child locked, so either its ending is seen here, or it sees this step as it finishes. */
const startChild = (replay: Replay, step: StoredStep, child: NewRun): Stored<StoredStep> =>
  Effect.gen(function* () {
    const { state, held } = replay
    const stored = yield* readStep(state, held.id, step)
    if (stored !== undefined) return stored
    yield* start(state, child)
    const own = step.kind === "start" ? done : yield* markAwaited(state, child.id)
    const ending = own && (yield* endingFor(state, held.id, child.id, own))
    const written = ending === undefined ? step : yield* endedNow(step, ending)
    yield* writeStep(state, held, written)
    return written
  }).pipe((statements) => replay.underLease(statements))

const ensureStarted = (replay: Replay, step: StoredStep, child: NewRun): Effect.Effect<void> => {
  if (child.id === replay.held.id && step.kind === "child") {
    return Effect.dieMessage(`A run of workflow ${child.workflow} waits for itself. Give the child another key.`)
  }
  if (replay.history.get(step) !== undefined) return Effect.void
  const started = Effect.map(replay.persist(startChild(replay, step, child)), (stored) => replay.history.add(stored))
  return Effect.zipRight(admit(replay, step), replay.branches.work(started))
}

export const awaitChild = (child: NewRun, schemas: Schemas): Effect.Effect<AnyExit> =>
  inReplay("child", child.id, (replay, fiber) => {
    const step = newStep(fiber, "child", child.id, 1)
    return noting(replay, step, Effect.zipRight(ensureStarted(replay, step, child), awaitStep(replay, step, schemas)))
  })

/** Starts a child that the run does not wait for. It is a step, or a replay would start it again once it is pruned. */
export const leaveChild = (child: NewRun): Effect.Effect<void> =>
  inReplay("start", child.id, (replay, fiber) => ensureStarted(replay, newStep(fiber, "start", child.id, 1), child))

/** As `leaveChild`, as part of the open transaction. */
export const leaveChildInTransaction = (replay: Replay, child: NewRun): Effect.Effect<unknown> =>
  Effect.withFiberRuntime((fiber) => Effect.orDie(startChild(replay, newStep(fiber, "start", child.id, 1), child)))
