import { Duration, Effect } from "effect"
import * as Response from "../Response.js"
import type { Middleware } from "../routing/definition.js"

/** Interrupts a handler that has not answered in time, and answers 503. A stream that has started is left alone. */
export const timeout = (limit: Duration.DurationInput): Middleware => {
  const duration = Duration.decode(limit)
  if (Duration.isZero(duration)) throw new RangeError("A request timeout must be above zero.")
  const late = Response.error(503, `The request took longer than ${Duration.format(duration)}.`)
  return (_, next) => Effect.timeoutTo(next, { duration, onSuccess: (response) => response, onTimeout: () => late })
}
