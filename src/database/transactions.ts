import { Cause, Effect, Exit, identity } from "effect"
import { traced } from "../base/tracing.js"
import type { Driver, Run } from "./driver.js"
import type { DatabaseError } from "./errors.js"
import { abortedBy, currentFrame, type Frame, frameOf, Hooks, type Transaction, transactionOf } from "./frames.js"
import { Gate } from "./gate.js"

export interface Transactions {
  /** Runs a statement in the calling fiber's transaction, or by itself when there is none. */
  readonly run: Run
  /** `own` translates the failures of begin and commit, and leaves those of `effect` alone. */
  readonly transaction: <A, E, R, E2>(
    effect: Effect.Effect<A, E, R>,
    own: (error: DatabaseError) => E2
  ) => Effect.Effect<A, E | E2, R>
  readonly withConnection: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E | DatabaseError, R>
}

type Link = Pick<Frame, "run" | "discard">

const isolated = <R>(hook: Effect.Effect<unknown, unknown, R>): Effect.Effect<void, never, R> =>
  Effect.catchAllCause(Effect.asVoid(hook), (cause) => Effect.logError("A transaction hook failed", cause))

const runHooks = (hooks: Hooks<unknown>): Effect.Effect<void> =>
  hooks.effects.size === 0 ? Effect.void : Effect.forEach(hooks.effects.values(), isolated, { discard: true })

const runInTurn = (hooks: Hooks<DatabaseError>): Effect.Effect<void, DatabaseError> =>
  Effect.gen(function* () {
    for (const hook of hooks.effects.values()) yield* hook
  })

export const afterCommit = <R>(hook: Effect.Effect<unknown, unknown, R>): Effect.Effect<void, never, R> =>
  Effect.contextWithEffect((context) =>
    Effect.withFiberRuntime<void, never, R>((fiber) => {
      const transaction = transactionOf(fiber)
      if (transaction === undefined) return isolated(hook)
      transaction.afterCommit.add(Effect.provide(hook, context))
      return Effect.void
    })
  )

export const makeTransactions = (driver: Driver, waitMillis: number): Transactions => {
  /** Gives `use` the fiber's frame to itself, looking again if that frame ended during the wait. */
  const inFrame = <A, E, R>(
    use: (frame: Frame | undefined) => Effect.Effect<A, E, R>
  ): Effect.Effect<A, E | DatabaseError, R> =>
    Effect.withFiberRuntime<A, E | DatabaseError, R>((fiber) => {
      const frame = frameOf(fiber, driver)
      if (frame === undefined) return use(undefined)
      return frame.gate.with(
        Effect.suspend(
          (): Effect.Effect<A, E | DatabaseError, R> => (frame.open ? (frame.aborted ?? use(frame)) : inFrame(use))
        )
      )
    })

  // PostgreSQL gives a transaction up at its first failed statement. SQLite is held to the same rule, so that a
  // program that works on one works on the other.
  const runIn = (frame: Frame): Run =>
    frame.transaction === undefined
      ? frame.run
      : (mode, text, params) =>
          Effect.onError(frame.run(mode, text, params), (cause) =>
            Effect.sync(() => {
              frame.aborted ??= abortedBy(Cause.squash(cause))
            })
          )

  const run: Run = (mode, text, params) =>
    inFrame((frame) => (frame === undefined ? driver.run : runIn(frame))(mode, text, params))

  const withLink = <A, E, R>(
    use: (link: Link, parent: Frame | undefined) => Effect.Effect<A, E, R>
  ): Effect.Effect<A, E | DatabaseError, R> =>
    inFrame((parent) =>
      parent === undefined ? driver.session((run, discard) => use({ run, discard }, undefined)) : use(parent, parent)
    )

  /** Runs `body` in a new frame, which ends once the statements that forked fibers have in flight are done. */
  const within = <A, E, R>(
    link: Link,
    transaction: Transaction | undefined,
    depth: number,
    body: Effect.Effect<A, E, R>
  ): Effect.Effect<Exit.Exit<A, E | DatabaseError>, never, R> =>
    Effect.withFiberRuntime((fiber) => {
      const gate = new Gate(1, waitMillis, "a statement or nested transaction of the same transaction")
      const outer = fiber.getFiberRef(currentFrame)
      const { run, discard } = link
      const frame: Frame = { driver, outer, run, discard, gate, transaction, depth, open: true, aborted: undefined }
      const close = Effect.sync(() => {
        frame.open = false
      })
      return Effect.gen(function* () {
        const exit = yield* Effect.exit(Effect.locally(body, currentFrame, frame))
        const closed = yield* Effect.exit(Effect.ensuring(gate.with(close), close))
        if (Exit.isFailure(exit)) return exit
        return frame.aborted === undefined ? Exit.zipLeft(exit, closed) : Exit.fail(frame.aborted)
      })
    })

  const statements = (depth: number): { begin: string; commit: string; rollback: ReadonlyArray<string> } => {
    if (depth === 1) return { begin: driver.dialect.begin, commit: "COMMIT", rollback: ["ROLLBACK"] }
    const name = `SAVEPOINT keelson_${depth}`
    return { begin: name, commit: `RELEASE ${name}`, rollback: [`ROLLBACK TO ${name}`, `RELEASE ${name}`] }
  }

  const transaction: Transactions["transaction"] = <A, E, R, E2>(
    effect: Effect.Effect<A, E, R>,
    own: (error: DatabaseError) => E2
  ) =>
    Effect.uninterruptibleMask((restore) => {
      let hooks: Hooks<unknown> | undefined
      let failed: Cause.Cause<E> | undefined
      // The body's failure is set aside, so that it cannot be mistaken for one of the transaction's own.
      const body = Effect.onError(restore(effect), (cause) =>
        Effect.sync(() => {
          failed = cause
        })
      )
      const attempt = (link: Link, parent: Frame | undefined): Effect.Effect<A, E | DatabaseError, R> =>
        Effect.gen(function* () {
          const depth = (parent?.depth ?? 0) + 1
          const { begin, commit, rollback } = statements(depth)
          const level: Transaction = {
            parent: parent?.transaction,
            beforeCommit: new Hooks(),
            afterCommit: new Hooks(),
            afterRollback: new Hooks(),
            nest
          }
          const inLevel = <X, XE, XR>(step: Effect.Effect<X, XE, XR>): Effect.Effect<X, XE | DatabaseError, XR> =>
            Effect.flatten(within(link, level, depth, step))
          const start = link.run("raw", begin, [])
          // Only the outermost begin can wait for a lock. The hooks get a frame of their own, once no fiber can add more.
          const outcome = yield* (depth === 1 ? restore(start) : start).pipe(
            Effect.zipRight(inLevel(body)),
            Effect.tap(() =>
              depth === 1 && level.beforeCommit.effects.size > 0 ? inLevel(runInTurn(level.beforeCommit)) : Effect.void
            ),
            Effect.zipLeft(link.run("raw", commit, [])),
            Effect.exit
          )
          if (Exit.isFailure(outcome)) {
            hooks = level.afterRollback
            yield* Effect.forEach(rollback, (text) => link.run("raw", text, [])).pipe(
              Effect.catchAllCause((cause) =>
                Effect.sync(() => {
                  link.discard()
                  if (parent?.transaction !== undefined) parent.aborted ??= abortedBy(Cause.squash(cause))
                })
              )
            )
          } else if (level.parent === undefined) {
            hooks = level.afterCommit
          } else {
            level.beforeCommit.moveTo(level.parent.beforeCommit)
            level.afterCommit.moveTo(level.parent.afterCommit)
            level.afterRollback.moveTo(level.parent.afterRollback)
          }
          return yield* outcome
        })
      return restore(withLink((link, parent) => Effect.uninterruptible(attempt(link, parent)))).pipe(
        Effect.catchAllCause(
          (cause): Effect.Effect<never, E | E2> =>
            Effect.failCause<E | E2>(failed ?? Cause.map(cause as Cause.Cause<DatabaseError>, own))
        ),
        Effect.ensuring(Effect.suspend(() => (hooks === undefined ? Effect.void : runHooks(hooks))))
      )
    })

  const nest: Transaction["nest"] = (effect) => transaction(effect, identity)

  return {
    run,
    transaction: (effect, own) => traced(transaction(effect, own), "sql.transaction"),
    withConnection: (effect) =>
      Effect.withFiberRuntime((fiber) =>
        frameOf(fiber, driver) !== undefined
          ? effect
          : withLink((link) =>
              Effect.uninterruptibleMask((restore) => Effect.flatten(within(link, undefined, 0, restore(effect))))
            )
      )
  }
}
