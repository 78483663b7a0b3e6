// Sends a statement to the calling fiber's transaction, or to the driver when there is none. Every statement comes
// through here, so one that can run at once, as on SQLite, takes no step through the fiber's loop.
import { Cause, Effect } from "effect"
import { type AnyFiber, isDone, isFailed } from "../../base/effectInternals.js"
import type { Driver, Link, Params, Results } from "../driver.js"
import type { DatabaseError } from "../errors.js"
import { abortedBy, type Frame, frameOf, isUpkeep, refusalOf } from "./frames.js"

type Statement<A> = Effect.Effect<A, DatabaseError>

// PostgreSQL gives a transaction up at its first failed statement. SQLite is held to the same rule, so that a program
// that works on one works on the other.
const abort = (frame: Frame, cause: Cause.Cause<unknown>): void => {
  if (frame.transaction !== undefined) frame.aborted ??= abortedBy(Cause.squash(cause))
}

/** Waits for the frame's turn, and starts again with `retry` if the frame has ended by then. */
const inTurn = <A>(frame: Frame, send: (link: Link) => Statement<A>, retry: () => Statement<A>): Statement<A> =>
  frame.gate.with(
    Effect.suspend(() =>
      frame.open
        ? (refusalOf(frame) ?? Effect.onError(send(frame.loan.link), (cause) => Effect.sync(() => abort(frame, cause))))
        : retry()
    )
  )

export const runInFrame = <M extends keyof Results>(
  driver: Driver,
  fiber: AnyFiber,
  mode: M,
  text: string,
  params: Params
): Statement<Results[M]> => {
  const frame = frameOf(fiber, driver)
  if (frame === undefined) return (fiber.getFiberRef(isUpkeep) ? driver.runUrgent : driver.run)(mode, text, params)
  if (!driver.remote && frame.gate.isFree) {
    const result: Statement<Results[M]> = refusalOf(frame) ?? frame.loan.link.run(mode, text, params)
    if (isDone(result)) return result
    if (isFailed(result)) {
      abort(frame, result.cause)
      return result
    }
  }
  return inTurn(
    frame,
    (link) => link.run(mode, text, params),
    () => runInFrame(driver, fiber, mode, text, params)
  )
}

export const enqueueInFrame = (driver: Driver, fiber: AnyFiber, text: string, params: Params): Statement<unknown> => {
  const frame = frameOf(fiber, driver)
  if (frame?.transaction === undefined || !driver.remote) return runInFrame(driver, fiber, "raw", text, params)
  return inTurn(
    frame,
    (link) => link.enqueue(text, params),
    () => enqueueInFrame(driver, fiber, text, params)
  )
}
