import { Effect, FiberId, Runtime, Stream } from "effect"
import { outsideTransaction } from "../../database/internal.js"
import type { Response } from "../../router/Response.js"
import { Connection, eventStream, logFailure, type Options, timingOf } from "./connection.js"
import { encode } from "./frames.js"
import { recheckOf } from "./recheck.js"

/** `identity` says what the stream serves. A recheck ends it if the route would now serve something else. */
export const streamResponse = <E, R>(
  stream: Stream.Stream<unknown, E, R>,
  options: Options,
  identity = ""
): Effect.Effect<Response, never, R> =>
  Effect.zipWith(Effect.runtime<R>(), recheckOf(options.recheck, identity), (runtime, watch) => {
    const timing = { ...timingOf(options), watch }
    return eventStream((sink) => {
      const connection = new Connection(sink, timing)
      const fiber = Stream.runForEach(stream, (value) => connection.send(encode(value))).pipe(
        Effect.scoped,
        Effect.catchAllCause(logFailure),
        Effect.ensuring(Effect.sync(() => sink.end())),
        outsideTransaction,
        Effect.interruptible,
        Runtime.runFork(runtime)
      )
      return () => {
        connection.close()
        fiber.unsafeInterruptAsFork(FiberId.none)
      }
    })
  })
