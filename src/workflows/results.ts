import { Deferred, Effect, type Scope } from "effect"
import { nextTurn, realSleep } from "../base/realTime.js"
import { outageWaiter } from "../base/retry.js"
import { outsideTransaction } from "../database/internal.js"
import type { WorkflowsState } from "./state.js"
import { topic } from "./store/advance.js"
import type { Ending } from "./store/format.js"
import { statusesOf } from "./store/inspect.js"

export type AwaitEnding = (id: string) => Effect.Effect<Ending>

/** A notification can be missed. */
const pollMillis = 5000

/** Makes the function that waits for a run to finish. One fiber looks for all who wait, and only while some do. */
export const makeAwaitEnding = (state: WorkflowsState): Effect.Effect<AwaitEnding, never, Scope.Scope> =>
  Effect.gen(function* () {
    const waiters = new Map<Deferred.Deferred<Ending>, string>()
    const due = yield* Effect.makeLatch(false)
    const waitOut = outageWaiter("A caller of a workflow")

    const look = Effect.gen(function* () {
      const asked = [...waiters]
      const statuses = yield* waitOut(statusesOf(state, [...new Set(waiters.values())]))
      const endings = new Map(statuses.map(({ id, ending }) => [id, ending]))
      for (const [waiter, id] of asked) {
        const ending = endings.get(id)
        if (ending !== undefined) yield* Deferred.succeed(waiter, ending)
        else if (!endings.has(id)) yield* Deferred.die(waiter, new Error(`The run ${id} has been pruned.`))
      }
    })

    const serve = Effect.gen(function* () {
      const notified = yield* state.engine.watch([topic])
      for (const cue of [notified, realSleep(pollMillis)]) {
        yield* Effect.forkScoped(Effect.forever(Effect.zipRight(cue, due.open)))
      }
      while (true) {
        yield* Effect.zipRight(due.await, nextTurn)
        due.unsafeClose()
        if (waiters.size === 0) return
        yield* look
      }
    })
    yield* Effect.zipRight(due.await, Effect.scoped(serve)).pipe(
      Effect.forever,
      Effect.withTracerEnabled(false),
      outsideTransaction,
      Effect.interruptible,
      Effect.forkScoped
    )

    return (id) =>
      Effect.acquireUseRelease(
        Effect.tap(Deferred.make<Ending>(), (waiter) => {
          waiters.set(waiter, id)
          return due.open
        }),
        Deferred.await,
        (waiter) => Effect.sync(() => waiters.delete(waiter))
      )
  })
