import { Cause, Chunk, Context, Effect, FiberRef, Schedule } from "effect"
import type { AnyFiber } from "../../base/effectInternals.js"
import { doubling, retryInRealTime } from "../../base/retry.js"
import { isConflict } from "../../database/Database.js"
import { isOutage, outsideTransaction } from "../../database/internal.js"
import type { Stored, WorkflowsState } from "../state.js"
import type { News } from "../store/advance.js"
import { type Held, holds, readStep, type StoredStep, writeStep } from "../store/steps.js"
import { Branches } from "./branches.js"
import { History } from "./history.js"

/** Why a replay has been given up: it must start `again`, the lease is `lost`, or its job fails with this cause. */
export type Halt = "again" | "lost" | Cause.Cause<unknown>

const isPassing = (cause: Cause.Cause<unknown>): boolean =>
  Chunk.some(Chunk.appendAll(Cause.failures(cause), Cause.defects(cause)), (one) => isOutage(one) || isConflict(one))

const backoff = doubling(20, 2000)
const warnAfter = 3
const warning = Effect.logWarning("A workflow is waiting for the database")

/** Repeats an effect after an outage or a deadlock, for as long as that is `wanted`. */
export const waitingOut = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  wanted: () => boolean = () => true
): Effect.Effect<A, E, R> =>
  Effect.unsandbox(
    retryInRealTime(
      Effect.sandbox(effect),
      backoff.pipe(
        Schedule.whileInput((cause: Cause.Cause<E>) => isPassing(cause) && wanted()),
        Schedule.tapOutput((count) => (count === warnAfter ? warning : Effect.void))
      )
    )
  )

/** The activities and races that the fiber is in, innermost first. */
export const enclosing: FiberRef.FiberRef<ReadonlyArray<string>> = FiberRef.unsafeMake<ReadonlyArray<string>>([], {
  join: (parent) => parent
})

/** One go through a workflow's code by the worker that holds the run. */
export class Replay {
  readonly history: History
  readonly branches: Branches
  /** The fiber that runs the workflow's code, or one of its compensations. */
  fiber: AnyFiber | undefined
  /** Once it is over, the code is being interrupted and can take no step. */
  isOver = false
  /** Whether the outcome is known, and compensations are running. */
  isUnwinding = false
  halted: Halt | undefined

  constructor(
    readonly state: WorkflowsState,
    readonly held: Held,
    public news: News,
    worker: AnyFiber
  ) {
    this.history = new History(state)
    this.branches = new Branches(worker)
  }

  /** A cancelled run is replayed as far as it had come, so that its compensations are known, and no further. */
  get takesNewSteps(): boolean {
    return this.news.cancelled_at === null || this.isUnwinding
  }

  interruptCode(): void {
    this.fiber?.unsafeInterruptAsFork(this.fiber.id())
    this.branches.interruptWaits()
  }

  end(): void {
    this.isOver = true
    this.interruptCode()
  }

  /** Gives the replay up. The workflow's code sees no failure, so it neither handles one nor compensates. */
  halt(reason: Halt): Effect.Effect<never> {
    return Effect.suspend(() => {
      this.halted ??= reason
      this.end()
      return Effect.interrupt
    })
  }

  orHalt<A, E>(effect: Effect.Effect<A, E>): Effect.Effect<A> {
    return Effect.catchAll(effect, (error) => this.halt(Cause.fail(error)))
  }

  /** Runs statements that are safe to repeat. */
  persist<A>(statements: Stored<A>): Effect.Effect<A> {
    return this.orHalt(waitingOut(statements, () => !this.isOver))
  }

  /** Runs statements in a transaction that the lease outlasts. */
  underLease<A>(statements: Stored<A>): Stored<A> {
    return this.state.engine.transaction(
      Effect.flatMap(holds(this.state, this.held), (held) => (held ? statements : this.halt("lost")))
    )
  }

  /** The step that the database has, after a write of it was turned away. An earlier try may have committed unseen. */
  storedInstead(step: StoredStep): Stored<StoredStep> {
    return Effect.flatMap(outsideTransaction(readStep(this.state, this.held.id, step)), (stored) =>
      stored?.ending === undefined ? this.halt("lost") : Effect.succeed(stored)
    )
  }

  /** Stores a step, and gives the one that counts. */
  record(step: StoredStep): Effect.Effect<StoredStep> {
    return this.persist(
      writeStep(this.state, this.held, step).pipe(
        Effect.flatMap((written) => (written ? Effect.succeed(step) : this.storedInstead(step))),
        Effect.tap((stored) => this.history.add(stored))
      )
    )
  }
}

export const CurrentReplay: Context.Tag<Replay, Replay> = Context.GenericTag("keelson/Workflows/Replay")
