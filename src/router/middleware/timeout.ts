import { Duration, Effect, Fiber, Option } from "effect"
import { nextTurn } from "../../base/realTime.js"
import * as Response from "../Response.js"
import { currentExchange } from "../request/exchange.js"
import type { Middleware } from "../routing/definition.js"

/** A handler that can stop at once has done so by the next turn of the event loop. Any other is not waited for. */
const abandon = (handler: Fiber.RuntimeFiber<Response.Response>): Effect.Effect<void> =>
  Effect.gen(function* () {
    yield* Fiber.interruptFork(handler)
    yield* nextTurn
    if (handler.unsafePoll() === null) (yield* currentExchange)?.leaveBehind(handler)
  })

/**
 * Interrupts a handler that has not answered in time, and answers 503 without waiting for it to stop. A stream that has
 * started is left alone.
 */
export const timeout = (limit: Duration.DurationInput): Middleware => {
  const duration = Duration.decode(limit)
  if (Duration.isZero(duration)) throw new RangeError("A request timeout must be above zero.")
  const late = Response.error(503, `The request took longer than ${Duration.format(duration)}.`)
  return (_, next) =>
    Effect.uninterruptibleMask((restore) =>
      Effect.flatMap(Effect.forkDaemon(Effect.interruptible(next)), (handler) =>
        restore(Effect.timeoutOption(Effect.interruptible(handler.await), duration)).pipe(
          Effect.onInterrupt(() => Fiber.interrupt(handler)),
          Effect.flatMap((ended) => (Option.isSome(ended) ? Fiber.join(handler) : Effect.as(abandon(handler), late)))
        )
      )
    )
}
