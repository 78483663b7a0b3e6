import { Effect } from "effect"
import { transactionOf } from "./frames.js"
import { loggingFailure } from "./hooks.js"

export const afterCommit = <R>(hook: Effect.Effect<unknown, unknown, R>): Effect.Effect<void, never, R> =>
  Effect.contextWithEffect((context) =>
    Effect.withFiberRuntime<void, never, R>((fiber) => {
      const transaction = transactionOf(fiber)
      if (transaction === undefined) return Effect.asVoid(loggingFailure(hook))
      // The fiber that runs the hooks ends with the last one, and would take what they have forked with it.
      transaction.afterCommit.add(Effect.provide(Effect.daemonChildren(hook), context))
      return Effect.void
    })
  )
