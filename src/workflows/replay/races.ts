// `DurableDeferred.raceAll` asks for the race's result, runs the race if there is none, and hands in what came of it.
import { Effect, Exit, FiberRef } from "effect"
import { describe } from "../room.js"
import { dropWaitsInside, keyOf, type StoredStep } from "../store/steps.js"
import { type AnyExit, type Schemas, writeExit } from "../values.js"
import { enclosing, type Replay } from "./replay.js"
import { attemptOf, endedNow, exitOf, inReplay, newStep, noting } from "./step.js"

export const racePrefix = "raceAll/"

export const beginRace = (name: string, schemas: Schemas): Effect.Effect<AnyExit | undefined> =>
  inReplay("race", name, (replay, fiber) => {
    const step = newStep(fiber, "race", name, attemptOf(fiber))
    replay.history.claimName(step, step.inside)
    const stored = replay.history.get(step)
    if (stored !== undefined) return noting(replay, step, exitOf(replay, stored, schemas))
    if (!replay.isUnwinding && replay.takesNewSteps) replay.history.makeRoom(step)
    return Effect.as(
      FiberRef.update(enclosing, (outer) => [keyOf(step), ...outer]),
      undefined
    )
  })

const recordWinner = (replay: Replay, step: StoredStep, schemas: Schemas, exit: AnyExit): Effect.Effect<void> =>
  Effect.gen(function* () {
    const { state, held } = replay
    const [ending] = yield* writeExit(describe(step), schemas, exit, state.maxValueSize)
    yield* replay.record(yield* endedNow(step, ending))
    yield* replay.persist(replay.underLease(dropWaitsInside(state, held.id, keyOf(step))))
  })

/** A race that nobody has won is not stored. Its branches are, so they fail again in a replay, and can be retried. */
export const endRace = (replay: Replay, name: string, schemas: Schemas, exit: AnyExit): Effect.Effect<void> =>
  Effect.zipRight(
    FiberRef.update(enclosing, (names) => names.slice(1)),
    Effect.withFiberRuntime((fiber) =>
      replay.isOver || Exit.isFailure(exit)
        ? Effect.void
        : replay.branches.work(recordWinner(replay, newStep(fiber, "race", name, attemptOf(fiber)), schemas, exit))
    )
  )
