import { SqlError } from "@effect/sql/SqlError"
import { Effect, FiberRef } from "effect"
import type { AnyFiber } from "../../base/effectInternals.js"
import type { Driver, Link } from "../driver.js"
import { type DatabaseError, isOutage, unavailable } from "../errors.js"
import type { Gate } from "../gate.js"
import type { Hooks } from "./hooks.js"

/** One level of a transaction, as the subsystems see it. Its hooks pass to the level above when it succeeds. */
export interface Transaction {
  /** The level that this one is a savepoint of. */
  readonly parent: Transaction | undefined
  /** Run last inside the outermost transaction, and may fail it. */
  readonly beforeCommit: Hooks<DatabaseError>
  /** Run after the outermost commit, outside it. A failure is logged. */
  readonly afterCommit: Hooks<unknown>
  /** Run when this level or one above it rolls back, or when the outcome of the commit is unknown. */
  readonly afterRollback: Hooks<unknown>
  /** Runs an effect in a savepoint, from a fiber that is in this level. */
  readonly nest: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E | DatabaseError, R>
}

/** A lent connection, shared by the frames that use it. */
export interface Loan {
  readonly link: Link
  /** Why no more statements may be sent. A fiber that lags behind must not reach the connection's next borrower. */
  ended: (() => SqlError) | undefined
}

/** A stretch of work on a lent connection: bare, in a transaction, or in a savepoint. */
export interface Frame {
  readonly driver: Driver
  readonly outer: Frame | undefined
  readonly loan: Loan
  /** Held by a statement, or by an inner frame for its whole life, so concurrent fibers cannot interleave savepoints. */
  readonly gate: Gate
  readonly transaction: Transaction | undefined
  readonly depth: number
  /** A forked fiber can outlive the frame. It then continues in the nearest frame that is still open, or in none. */
  open: boolean
  /** Set once a statement has failed. The transaction can then only roll back. */
  aborted: SqlError | undefined
}

/** Why a frame can take no more statements, if it cannot. */
export const refusalOf = (frame: Frame): SqlError | undefined => frame.aborted ?? frame.loan.ended?.()

export const currentFrame: FiberRef.FiberRef<Frame | undefined> = FiberRef.unsafeMake<Frame | undefined>(undefined, {
  join: (parent) => parent
})

/** Whether the fiber's statements are upkeep. See `Engine.upkeep`. */
export const isUpkeep: FiberRef.FiberRef<boolean> = FiberRef.unsafeMake(false, { join: (parent) => parent })

export const frameOf = (fiber: AnyFiber, driver: Driver): Frame | undefined => {
  let frame = fiber.getFiberRef(currentFrame)
  while (frame !== undefined && !(frame.open && frame.driver === driver)) frame = frame.outer
  return frame
}

/** The innermost open transaction of a fiber, on any database. */
export const transactionOf = (fiber: AnyFiber): Transaction | undefined => {
  let frame = fiber.getFiberRef(currentFrame)
  while (frame !== undefined && !(frame.open && frame.transaction !== undefined)) frame = frame.outer
  return frame?.transaction
}

/** Runs `effect` in a savepoint of the open transaction, or as it is when there is none. */
export const inSavepoint = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | DatabaseError, R> =>
  Effect.withFiberRuntime<A, E | DatabaseError, R>((fiber) => transactionOf(fiber)?.nest(effect) ?? effect)

/** Runs `effect` as if no transaction were open. On SQLite its writes wait for the open one, so do not await them. */
export const outsideTransaction = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.locally(effect, currentFrame, undefined)

/** An outage stays an outage, although the program caught it or only a savepoint's rollback met it. */
export const abortedBy = (cause: unknown): SqlError =>
  isOutage(cause)
    ? unavailable("The transaction is rolled back because the database was unavailable.", cause)
    : new SqlError({
        cause,
        message:
          "The transaction is rolled back because one of its statements failed or was interrupted. " +
          "To carry on after a statement fails, run that statement in a nested transaction."
      })
