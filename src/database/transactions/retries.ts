import { Cause, Chunk, Effect, Schedule } from "effect"
import { doubling, retryInRealTime } from "../../base/retry.js"
import { isConflict } from "../errors.js"

const hasConflict = (cause: Cause.Cause<unknown>): boolean =>
  Chunk.some(Cause.failures(cause), isConflict) || Chunk.some(Cause.defects(cause), isConflict)

/** Runs a transaction again after a conflict. The waits are random, so that two rivals do not meet again. */
export const retryingConflicts = <A, E, R>(
  transaction: Effect.Effect<A, E, R>,
  retries: number
): Effect.Effect<A, E, R> =>
  Effect.unsandbox(
    retryInRealTime(
      Effect.sandbox(transaction),
      doubling(5, 250).pipe(
        Schedule.jitteredWith({ min: 0.5, max: 1.5 }),
        Schedule.intersect(Schedule.recurs(retries)),
        Schedule.whileInput(hasConflict)
      )
    )
  )
