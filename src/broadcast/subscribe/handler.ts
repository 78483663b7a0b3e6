import { type Context, Effect, type Scope, Stream } from "effect"
import { captureServices } from "../../base/services.js"
import { outsideTransaction } from "../../database/internal.js"
import type { Envelope } from "../BroadcastDriver.js"
import type { BroadcastError } from "../errors.js"
import { type Message, toMessage } from "../messages.js"
import type { Params, Pattern } from "../patterns.js"
import { streamOf } from "./stream.js"
import type { Subscribers } from "./subscribers.js"

export type Handler<P extends string, R> = (message: Message, params: Params<P>) => Effect.Effect<unknown, unknown, R>

/** No channel has an empty name, so that name marks the resets that the subscription makes. */
const resetChannel = ""

/** Runs `handler` for each message that matches, one at a time, until the scope closes. */
export const runHandler = <P extends string, R>(
  subscribers: Subscribers,
  { text, topic, match }: Pattern<P>,
  handler: Handler<P, R>
): Effect.Effect<void, BroadcastError, Scope.Scope | Exclude<R, Scope.Scope>> => {
  const handle = (envelope: Envelope): Effect.Effect<unknown, never, Exclude<R, Scope.Scope>> => {
    if (envelope.channel === resetChannel) {
      return Effect.logWarning(`The handler of ${text} missed broadcasts that cannot be replayed`)
    }
    const params = match(envelope.channel)
    if (params === undefined) return Effect.void
    return Effect.scoped(Effect.suspend(() => handler(toMessage(envelope), params))).pipe(
      Effect.catchAllCause((cause) => Effect.logError(`The handler of ${text} failed on ${envelope.event}`, cause))
    )
  }
  return Effect.gen(function* () {
    const services = yield* captureServices<Exclude<R, Scope.Scope>>()
    yield* Stream.runForEach(yield* streamOf(subscribers, [topic], [resetChannel]), handle).pipe(
      Effect.mapInputContext((_: Context.Context<never>) => services),
      outsideTransaction,
      Effect.interruptible,
      Effect.forkScoped
    )
  })
}
