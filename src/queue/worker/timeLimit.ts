import { type Context, Duration, Effect, Exit, Fiber, Option, Runtime } from "effect"

/**
 * Runs an effect in a fiber of its own, with only `context`, and interrupts it at the timeout, which gives none.
 *
 * `Effect.timeout` costs three fibers and a timer, several times the rest of a short job. Here the effect starts at
 * once, and pays for a timer only if it has to wait for something.
 */
export const runWithTimeLimit = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  context: Context.Context<R>,
  timeout: Duration.Duration
): Effect.Effect<Option.Option<Exit.Exit<A, E>>> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.withFiberRuntime((parent) => {
      const runtime = Runtime.make({
        context,
        fiberRefs: parent.getFiberRefs(),
        runtimeFlags: Runtime.defaultRuntimeFlags
      })
      const fiber = Runtime.runFork(runtime, effect)
      const exit = fiber.unsafePoll()
      if (exit !== null) return Exit.succeed(Option.some(exit))
      const ended = Duration.isFinite(timeout)
        ? Effect.timeoutOption(Fiber.await(fiber), timeout)
        : Effect.asSome(Fiber.await(fiber))
      return Effect.ensuring(restore(ended), Fiber.interrupt(fiber))
    })
  )
