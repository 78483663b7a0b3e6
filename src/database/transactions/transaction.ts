import { Cause, Effect, Exit, Fiber, identity } from "effect"
import { type AnyFiber, isBeingBatched, locallyWith } from "../../base/effectInternals.js"
import type { Driver } from "../driver.js"
import type { DatabaseError } from "../errors.js"
import type { Restore } from "../gate.js"
import type { RunEnding } from "./endings.js"
import {
  abortedBy,
  currentFrame,
  type Frame,
  frameOf,
  isUpkeep,
  type Loan,
  refusalOf,
  type Transaction
} from "./frames.js"
import { Hooks, loggingFailure, runInTurn } from "./hooks.js"
import { closeFrame, endLoan, openFrame } from "./loans.js"

/** `own` translates the failures of begin and commit, and leaves those of `effect` alone. */
export type RunTransaction = <A, E, R, E2>(
  effect: Effect.Effect<A, E, R>,
  own: (error: DatabaseError) => E2
) => Effect.Effect<A, E | E2, R>

/** A transaction or savepoint that has its connection. */
interface Level extends Transaction {
  readonly loan: Loan
  /** The frame that it was begun in, whose gate it holds. */
  readonly host: Frame | undefined
  readonly depth: number
  /** The frame of its latest step. */
  frame: Frame | undefined
}

const savepoint = ({ depth }: Level): string => `SAVEPOINT keelson_${depth}`

const commit = (level: Level): Effect.Effect<unknown, DatabaseError> =>
  (level.frame && refusalOf(level.frame)) ??
  level.loan.link.run("raw", level.depth === 1 ? "COMMIT" : `RELEASE ${savepoint(level)}`, [])

/** When it fails, the transaction around it is lost too. An outermost one is rolled back as its link is released. */
const rollBack = (level: Level): Effect.Effect<unknown> => {
  const { host, loan, depth } = level
  const texts = depth === 1 ? ["ROLLBACK"] : [`ROLLBACK TO ${savepoint(level)}`, `RELEASE ${savepoint(level)}`]
  return Effect.catchAllCause(loan.ended?.() ?? loan.link.rollBack(texts), (cause) =>
    Effect.sync(() => {
      if (host?.transaction !== undefined) host.aborted ??= abortedBy(Cause.squash(cause))
    })
  )
}

/** Lets others use the connection, and gives the hooks that are due. */
const leave = (level: Level, committed: boolean): Hooks<unknown> | undefined => {
  const { parent, host } = level
  if (committed && parent !== undefined) {
    level.beforeCommit.moveTo(parent.beforeCommit)
    level.afterCommit.moveTo(parent.afterCommit)
    level.afterRollback.moveTo(parent.afterRollback)
  }
  if (host === undefined) endLoan(level.loan)
  else host.gate.leave()
  const due = committed ? (parent === undefined ? level.afterCommit : undefined) : level.afterRollback
  return due?.effects.size === 0 ? undefined : due
}

/** A fiber whose requests are batched with others' would stop for them while it holds the connection. */
const outOfBatch = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.flatMap(Effect.fork(effect), (fiber) => Effect.onInterrupt(Fiber.join(fiber), () => Fiber.interrupt(fiber)))

export const makeTransaction = (driver: Driver, waitMillis: number, runEnding: RunEnding): RunTransaction => {
  const nest: Transaction["nest"] = (effect) => transaction(effect, identity)

  const newLevel = (loan: Loan, host: Frame | undefined): Level => ({
    parent: host?.transaction,
    beforeCommit: new Hooks(),
    afterCommit: new Hooks(),
    afterRollback: new Hooks(),
    nest,
    loan,
    host,
    depth: (host?.depth ?? 0) + 1,
    frame: undefined
  })

  /** Waits for a connection, or for the turn of the frame that the fiber is in. */
  const withLevel = <A, E, R>(
    fiber: AnyFiber,
    restore: Restore,
    use: (level: Level) => Effect.Effect<A, E, R>
  ): Effect.Effect<A, E | DatabaseError, R> => {
    const host = frameOf(fiber, driver)
    if (host === undefined) {
      return driver.lend(restore, fiber.getFiberRef(isUpkeep), (link) =>
        use(newLevel({ link, ended: undefined }, host))
      )
    }
    return host.gate.enter(restore, false, (): Effect.Effect<A, E | DatabaseError, R> => {
      const refusal = refusalOf(host)
      if (host.open && refusal === undefined) return use(newLevel(host.loan, host))
      host.gate.leave()
      return host.open && refusal !== undefined ? refusal : withLevel(fiber, restore, use)
    })
  }

  const inNewFrame = <A, E, R>(fiber: AnyFiber, level: Level, step: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> => {
    const frame = openFrame(driver, waitMillis, fiber, level.loan, level, level.depth)
    level.frame = frame
    return locallyWith(step, currentFrame, () => frame)
  }

  const close = ({ frame }: Level): Effect.Effect<void> => (frame === undefined ? Effect.void : closeFrame(frame))

  /** The hooks get a frame of their own, once no forked fiber can add more. */
  const runBeforeCommit = (fiber: AnyFiber, level: Level): Effect.Effect<void, DatabaseError> =>
    Effect.flatMap(close(level), () =>
      level.beforeCommit.effects.size === 0 || level.frame?.aborted !== undefined
        ? Effect.void
        : inNewFrame(fiber, level, runInTurn(level.beforeCommit, identity))
    )

  /** Commits or rolls back, and then runs the hooks. On SQLite only the hooks can take long. */
  const end = <A, E, E2>(
    level: Level,
    outcome: Exit.Exit<A, E>,
    own: (error: DatabaseError) => E2,
    restore: Restore
  ): Effect.Effect<A, E | E2> => {
    const finish = (result: Exit.Exit<A, E | E2>): Effect.Effect<A, E | E2> => {
      const due = leave(level, Exit.isSuccess(result))
      if (due === undefined) return result
      const hooks = Effect.zipRight(runInTurn(due, loggingFailure), result)
      return driver.remote ? hooks : runEnding(hooks, restore)
    }
    const undo = (result: Exit.Exit<A, E | E2>): Effect.Effect<A, E | E2> =>
      Effect.flatMap(rollBack(level), () => finish(result))
    const ending = Effect.flatMap(close(level), () =>
      Exit.isFailure(outcome)
        ? undo(outcome)
        : Effect.matchCauseEffect(commit(level), {
            onSuccess: () => finish(outcome),
            onFailure: (cause) => undo(Exit.failCause(Cause.map(cause, own)))
          })
    )
    return driver.remote ? runEnding(ending, restore) : ending
  }

  const transaction: RunTransaction = <A, E, R, E2>(
    effect: Effect.Effect<A, E, R>,
    own: (error: DatabaseError) => E2
  ) =>
    Effect.uninterruptibleMask((restore) =>
      Effect.withFiberRuntime<A, E | E2, R>((fiber) => {
        if (isBeingBatched(fiber)) return restore(outOfBatch(transaction(effect, own)))
        const failOwn = (cause: Cause.Cause<DatabaseError>): Exit.Exit<never, E2> =>
          Exit.failCause(Cause.map(cause, own))
        const run = (level: Level): Effect.Effect<A, E | E2, R> =>
          Effect.flatMap(Effect.exit(inNewFrame(fiber, level, restore(effect))), (outcome) =>
            Exit.isFailure(outcome) || level.depth > 1
              ? end(level, outcome, own, restore)
              : Effect.matchCauseEffect(restore(runBeforeCommit(fiber, level)), {
                  onSuccess: () => end(level, outcome, own, restore),
                  onFailure: (cause) => end(level, failOwn(cause), own, restore)
                })
          )
        // Only the outermost begin can wait for a lock.
        const begin = (level: Level): Effect.Effect<A, E | E2, R> => {
          const { link } = level.loan
          const begun = level.depth === 1 ? restore(link.begin(driver.dialect.begin)) : link.begin(savepoint(level))
          return Effect.matchCauseEffect(begun, {
            onSuccess: () => run(level),
            onFailure: (cause) => end(level, failOwn(cause), own, restore)
          })
        }
        return Effect.matchCauseEffect(withLevel(fiber, restore, Effect.succeed), {
          onSuccess: begin,
          onFailure: failOwn
        })
      })
    )

  return transaction
}
