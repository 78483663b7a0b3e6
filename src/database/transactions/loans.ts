import type { SqlError } from "@effect/sql/SqlError"
import { Effect, type Scope } from "effect"
import type { AnyFiber } from "../../base/effectInternals.js"
import type { Driver, Link } from "../driver.js"
import { type DatabaseError, givenBack } from "../errors.js"
import { Gate } from "../gate.js"
import { currentFrame, type Frame, frameOf, isUpkeep, type Loan, type Transaction } from "./frames.js"

export const endLoan = (loan: Loan): void => {
  loan.ended = givenBack
  loan.link.release()
}

/** Keeps a connection until the scope closes. */
export const borrow = (
  driver: Pick<Driver, "lend">
): Effect.Effect<Pick<Link, "run" | "cursorHome">, SqlError, Scope.Scope> =>
  Effect.uninterruptibleMask((restore) =>
    driver.lend(restore, false, (link) => {
      const loan: Loan = { link, ended: undefined }
      const run: Link["run"] = (mode, text, params) =>
        loan.ended === undefined ? link.run(mode, text, params) : Effect.fail(loan.ended())
      return Effect.as(
        Effect.addFinalizer(() => Effect.sync(() => endLoan(loan))),
        { run, cursorHome: Effect.suspend(() => loan.ended?.() ?? link.cursorHome) }
      )
    })
  )

export const openFrame = (
  driver: Driver,
  waitMillis: number,
  fiber: AnyFiber,
  loan: Loan,
  transaction: Transaction | undefined,
  depth: number
): Frame => ({
  driver,
  outer: fiber.getFiberRef(currentFrame),
  loan,
  gate: new Gate(1, waitMillis, "a statement or nested transaction of the same transaction"),
  transaction,
  depth,
  open: true,
  aborted: undefined
})

/** Ends a frame once the work that forked fibers have in flight is done. If that takes too long, all of it is lost. */
export const closeFrame = (frame: Frame): Effect.Effect<void> => {
  if (frame.gate.isFree) {
    frame.open = false
    return Effect.void
  }
  return Effect.async((resume) => {
    const close = (): void => {
      frame.open = false
      resume(Effect.void)
    }
    const admit = (): void => {
      close()
      frame.gate.leave()
    }
    frame.gate.join(admit, (error) => {
      frame.aborted ??= error
      frame.loan.ended ??= () => error
      close()
    })
  })
}

export const withConnection = <A, E, R>(
  driver: Driver,
  waitMillis: number,
  effect: Effect.Effect<A, E, R>
): Effect.Effect<A, E | DatabaseError, R> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.withFiberRuntime<A, E | DatabaseError, R>((fiber) =>
      frameOf(fiber, driver) !== undefined
        ? restore(effect)
        : driver.lend(restore, fiber.getFiberRef(isUpkeep), (link) => {
            const frame = openFrame(driver, waitMillis, fiber, { link, ended: undefined }, undefined, 0)
            return Effect.ensuring(
              Effect.locally(restore(effect), currentFrame, frame),
              Effect.suspend(() => Effect.map(closeFrame(frame), () => endLoan(frame.loan)))
            )
          })
    )
  )
