import { type Context, Duration, Effect, Exit, Fiber, FiberRef, Option, Runtime } from "effect"
import { type AnyFiber, bareRuntime, setRefInPlace } from "../../base/effectInternals.js"
import type { Leased } from "../store/claim.js"
import { annotatedWith } from "./logs.js"
import { currentReporter } from "./progress.js"

export interface HandlerRun<R> {
  readonly job: Leased
  /** The only services that it gets. */
  readonly services: Context.Context<R>
  readonly timeout: Duration.Duration
  readonly report: (fraction: number) => void
  /** Is given the fiber, unless that has ended at once. */
  readonly onWait: (fiber: AnyFiber) => void
}

/**
 * Runs a job's handler or hook in a fiber of its own, and interrupts it at the timeout, which gives none.
 *
 * `Effect.timeout` costs three fibers and a timer, several times the rest of a short job. Here the effect starts at
 * once, and pays for a timer only if it has to wait for something.
 */
export const runWithTimeLimit = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  { job, services, timeout, report, onWait }: HandlerRun<R>
): Effect.Effect<Option.Option<Exit.Exit<A, E>>> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.withFiberRuntime((parent) => {
      const annotations = annotatedWith(parent.getFiberRef(FiberRef.currentLogAnnotations), job)
      const runtime = bareRuntime(services, parent.getFiberRefs(), Runtime.defaultRuntimeFlags) as Runtime.Runtime<R>
      const fiber = Runtime.runFork(runtime, effect, {
        updateRefs: (refs, id) =>
          setRefInPlace(
            setRefInPlace(refs, id, currentReporter, report),
            id,
            FiberRef.currentLogAnnotations,
            annotations
          )
      })
      const exit = fiber.unsafePoll()
      if (exit !== null) return Exit.succeed(Option.some(exit))
      onWait(fiber)
      const ended = Duration.isFinite(timeout)
        ? Effect.timeoutOption(Fiber.await(fiber), timeout)
        : Effect.asSome(Fiber.await(fiber))
      return Effect.ensuring(restore(ended), Fiber.interrupt(fiber))
    })
  )
