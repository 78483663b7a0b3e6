import { Cause, Effect } from "effect"
import { type AnyFiber, isDone } from "../../base/effectInternals.js"
import { type DatabaseError, type Engine, isOutage, type Transaction, transactionOf } from "../../database/internal.js"
import { anyChange, merged, type Notice } from "./notice.js"
import type { Relay } from "./relay.js"

/** A transaction keeps this many notices. Later ones are merged into the last that is about their table. */
const maxNotices = 200

type Receiver = (notices: ReadonlyArray<Notice>) => void
type Write<A> = (fiber: AnyFiber, inDetail: boolean) => Effect.Effect<A, DatabaseError>
type Describe<A> = (result: A) => ReadonlyArray<Notice>

/** Several Repos can be built on one database, and each must hear of the others' writes. */
const receiversByEngine = new WeakMap<Engine, Set<Receiver>>()

const addTo = (batch: Array<Notice>, notices: ReadonlyArray<Notice>): Array<Notice> => {
  for (const notice of notices) {
    const isFull = batch.length >= maxNotices || notice.kind === "any"
    const at = isFull ? batch.findLastIndex(({ table }) => table === notice.table) : -1
    const last = batch[at]
    if (last === undefined) batch.push(notice)
    else if (last !== notice) batch[at] = merged(last, notice)
  }
  return batch
}

/** Whether a write that did not succeed may have been committed all the same. */
const isInDoubt = (cause: Cause.Cause<DatabaseError>): boolean => !Cause.isFailType(cause) || isOutage(cause.error)

/** Tells live queries, here and in other processes, about committed writes. */
export class Announcer {
  /** Those of this process. */
  readonly receivers: Set<Receiver>
  private readonly batches = new WeakMap<Transaction, Array<Notice>>()
  private readonly vague = new Map<string, ReadonlyArray<Notice>>()

  constructor(
    private readonly engine: Engine,
    private readonly relay: Relay
  ) {
    this.receivers = receiversByEngine.get(engine) ?? new Set()
    receiversByEngine.set(engine, this.receivers)
  }

  /**
   * Runs one statement that writes to `table`. When somebody listens, `write` is asked for detail, and `describe` says
   * what it did. Otherwise the notice is only that the table has changed, in case somebody starts before the commit.
   */
  track<A>(table: string, write: Write<A>, describe: Describe<A>): Effect.Effect<A, DatabaseError> {
    return Effect.withFiberRuntime((fiber) => {
      const isHeardAfar = this.relay.hasListeners()
      return isHeardAfar === undefined
        ? Effect.flatMap(this.relay.check, (found) => this.run(fiber, found, table, write, describe))
        : this.run(fiber, isHeardAfar, table, write, describe)
    })
  }

  /** Inside a transaction, it takes effect on commit. */
  announce(notices: ReadonlyArray<Notice>): Effect.Effect<void> {
    return Effect.withFiberRuntime((fiber) => this.tell(fiber, notices))
  }

  private run<A>(
    fiber: AnyFiber,
    isHeardAfar: boolean,
    table: string,
    write: Write<A>,
    describe: Describe<A>
  ): Effect.Effect<A, DatabaseError> {
    const { relay, engine } = this
    if (isHeardAfar && relay.sends === "before" && transactionOf(fiber) === undefined) {
      return engine.transaction(Effect.withFiberRuntime((inner) => this.run(inner, true, table, write, describe)))
    }
    const inDetail = (isHeardAfar && relay.wantsDetail()) || this.receivers.size > 0
    const written = write(fiber, inDetail)
    // Every write of every app comes through here, so this is `Effect.onExit` in fewer steps, and in none for a write that
    // has already happened.
    if (isDone(written)) return this.give(fiber, written.value, table, inDetail ? describe : undefined)
    return Effect.uninterruptibleMask((restore) =>
      Effect.matchCauseEffect(restore(written), {
        onSuccess: (result) => this.give(fiber, result, table, inDetail ? describe : undefined),
        onFailure: (cause) =>
          Effect.zipRight(
            isInDoubt(cause) ? this.tell(fiber, this.anyChange(table)) : Effect.void,
            Effect.failCause(cause)
          )
      })
    )
  }

  /** Tells of a write that has succeeded, and gives its result. */
  private give<A>(fiber: AnyFiber, result: A, table: string, describe: Describe<A> | undefined): Effect.Effect<A> {
    const told = this.tell(fiber, describe?.(result) ?? this.anyChange(table))
    return isDone(told) ? Effect.succeed(result) : Effect.uninterruptible(Effect.as(told, result))
  }

  private tell(fiber: AnyFiber, notices: ReadonlyArray<Notice>): Effect.Effect<void> {
    if (notices.length === 0) return Effect.void
    const transaction = transactionOf(fiber)
    if (transaction === undefined)
      return this.committed(notices.length > maxNotices ? addTo([], notices) : notices, true)
    addTo(this.batches.get(transaction) ?? this.openBatch(transaction), notices)
    return Effect.void
  }

  private openBatch(transaction: Transaction): Array<Notice> {
    const batch: Array<Notice> = []
    const sendsBefore = this.relay.sends === "before"
    this.batches.set(transaction, batch)
    if (sendsBefore) {
      // A later hook of the same commit may write again, and then needs a batch of its own.
      transaction.beforeCommit.add(
        Effect.suspend(() => {
          this.batches.delete(transaction)
          return this.send(batch)
        })
      )
    }
    transaction.afterCommit.add(Effect.suspend(() => this.committed(batch, !sendsBefore)))
    return batch
  }

  private committed(notices: ReadonlyArray<Notice>, isUnsent: boolean): Effect.Effect<void> {
    for (const receive of this.receivers) receive(notices)
    const sent = isUnsent ? this.send(notices) : Effect.void
    // The write itself has happened, and a notice that is lost is made up for by the listeners' sweep.
    return isDone(sent) ? Effect.void : Effect.ignore(sent)
  }

  private send(notices: ReadonlyArray<Notice>): Effect.Effect<unknown, DatabaseError> {
    const { relay } = this
    const isHeard = relay.hasListeners()
    if (isHeard !== undefined) return isHeard ? relay.send(notices) : Effect.void
    return Effect.flatMap(relay.check, (found) => (found ? relay.send(notices) : Effect.void))
  }

  private anyChange(table: string): ReadonlyArray<Notice> {
    const notices = this.vague.get(table) ?? [anyChange(table)]
    this.vague.set(table, notices)
    return notices
  }
}
