import { Cause, Effect, FiberId, Runtime, RuntimeFlags, Stream } from "effect"
import type { Open } from "./outgoing.js"

/** A pushed body that runs `stream` with the caller's services, no faster than the client reads. */
export const streamBody = <E, R>(stream: Stream.Stream<string | Uint8Array, E, R>): Effect.Effect<Open, never, R> =>
  Effect.map(Effect.runtime<R>(), (runtime) => (sink) => {
    const drained = Effect.unsafeMakeLatch(true)
    sink.onDrain(() => drained.unsafeOpen())
    const write = (chunk: string | Uint8Array): Effect.Effect<void> => {
      drained.unsafeClose()
      return sink.write(chunk) ? Effect.void : drained.await
    }
    const fiber = Stream.runForEach(stream, write).pipe(
      Effect.scoped,
      Effect.tapErrorCause((cause) =>
        Cause.isInterruptedOnly(cause) ? Effect.void : Effect.logError("A response stream failed.", cause)
      ),
      Effect.matchCause({ onSuccess: () => sink.end(), onFailure: () => sink.abort() }),
      Runtime.runFork(Runtime.enableRuntimeFlag(runtime, RuntimeFlags.Interruption))
    )
    return () => fiber.unsafeInterruptAsFork(FiberId.none)
  })
