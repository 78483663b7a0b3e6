import { Effect, Exit, Scope } from "effect"
import type { Response, Sink } from "../../router/Response.js"
import { type Hub, topicOf } from "../hub.js"
import { noCursor, type Subscription } from "../subscription.js"
import { eventStream } from "./connection.js"
import { encodeFields } from "./frames.js"
import { type Delivery, Listener } from "./listener.js"

/** Middleware may drop a response, and nobody is told. Its subscription is given up after this long. */
const openWithinMillis = 10_000

/**
 * `EventSource` gives up for good on an error status, but reconnects when a stream ends. A client that has no cursor
 * gets one that will give it a reset, as it has seen the stream open.
 */
const comeBackLater = (sink: Sink, after: string | undefined, { greeting }: Delivery): (() => void) => {
  sink.write(greeting + (after === undefined ? encodeFields({ id: noCursor }) : ":\n\n"))
  sink.end()
  return () => {}
}

const serve = (
  subscription: Subscription,
  scope: Scope.CloseableScope,
  after: string | undefined,
  delivery: Delivery
): Response => {
  const unsubscribe = (): void => {
    unopened = undefined
    Effect.runFork(Scope.close(scope, Exit.void))
  }
  let unopened: NodeJS.Timeout | undefined = setTimeout(unsubscribe, openWithinMillis).unref()
  return eventStream((sink) => {
    if (unopened === undefined) return comeBackLater(sink, after, delivery)
    clearTimeout(unopened)
    unopened = undefined
    const listener = new Listener(sink, subscription, delivery)
    return () => {
      listener.close()
      unsubscribe()
    }
  })
}

/** Subscribes before the headers are sent, so a client that sees the stream open gets all that is broadcast later. */
export const channelResponse = (
  hub: Hub,
  channels: ReadonlyArray<string>,
  after: string | undefined,
  delivery: Delivery
): Effect.Effect<Response> =>
  Effect.flatMap(Scope.make(), (scope) =>
    Scope.extend(hub(channels.map(topicOf), after), scope).pipe(
      Effect.map((subscription) => serve(subscription, scope, after, delivery)),
      Effect.onError(() => Scope.close(scope, Exit.void)),
      Effect.catchAll((error) =>
        Effect.as(
          Effect.logWarning("An SSE client was told to reconnect", error),
          eventStream((sink) => comeBackLater(sink, after, delivery))
        )
      )
    )
  )
