import { Effect, Fiber, Runtime, RuntimeFlags, type Scope } from "effect"
import { bareRuntime } from "../../base/effectInternals.js"
import { inRealTime } from "../../base/realTime.js"
import type { Restore } from "../gate.js"
import { linger } from "../linger.js"

/**
 * Runs the end of a transaction, which is its commit or rollback and its hooks, in a fiber of its own. The caller waits
 * for it, but an interruption ends only that wait. So a timeout works, and a commit never loses its hooks.
 */
export type RunEnding = <A, E>(ending: Effect.Effect<A, E>, restore: Restore) => Effect.Effect<A, E>

/** Endings that nobody waits for get `graceMillis` to finish when the scope closes. */
export const makeEndings = (graceMillis: number): Effect.Effect<RunEnding, never, Scope.Scope> =>
  Effect.gen(function* () {
    const unattended = new Set<Fiber.RuntimeFiber<unknown, unknown>>()
    yield* Effect.addFinalizer(() =>
      unattended.size === 0
        ? Effect.void
        : Fiber.awaitAll([...unattended]).pipe(
            Effect.interruptible,
            Effect.timeout(graceMillis),
            Effect.catchAll(() =>
              Effect.zipRight(
                Effect.logWarning(`Stopping with the hooks of ${unattended.size} transactions unfinished`),
                Effect.forEach([...unattended], Fiber.interruptFork)
              )
            ),
            inRealTime,
            // In a fiber of its own, because an interrupted fiber cannot wait with a timeout.
            Effect.forkDaemon,
            Effect.flatMap(Fiber.await)
          )
    )
    return <A, E>(ending: Effect.Effect<A, E>, restore: Restore) =>
      Effect.withFiberRuntime<A, E>((caller, { runtimeFlags }) => {
        // It starts at once, and so is often over before the caller has to wait.
        const flags = RuntimeFlags.enable(runtimeFlags, RuntimeFlags.Interruption)
        const fiber = Runtime.runFork(bareRuntime(caller.currentContext, caller.getFiberRefs(), flags), ending)
        return (
          fiber.unsafePoll() ??
          Effect.matchCauseEffect(restore(fiber.await), {
            onSuccess: (exit) => exit,
            onFailure: (interruption) => {
              unattended.add(fiber)
              fiber.addObserver(() => unattended.delete(fiber))
              return Effect.zipRight(
                linger((onEnd) => fiber.addObserver(onEnd)),
                Effect.failCause(interruption)
              )
            }
          })
        )
      })
  })
