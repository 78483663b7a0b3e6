import { Effect } from "effect"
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

/** Apart from `serve`, so that an open connection keeps nothing of its opening. */
const listen = (sink: Sink, hub: Hub, subscription: Subscription, delivery: Delivery): (() => void) => {
  const listener = new Listener(sink, subscription, delivery)
  return () => {
    listener.close()
    Effect.runFork(hub.leave(subscription))
  }
}

const serve = (hub: Hub, subscription: Subscription, after: string | undefined, delivery: Delivery): Response => {
  const giveUp = (): void => {
    unopened = undefined
    Effect.runFork(hub.leave(subscription))
  }
  let unopened: NodeJS.Timeout | undefined = setTimeout(giveUp, openWithinMillis).unref()
  return eventStream((sink) => {
    if (unopened === undefined) return comeBackLater(sink, after, delivery)
    clearTimeout(unopened)
    unopened = undefined
    return listen(sink, hub, subscription, delivery)
  })
}

/** Subscribes before the headers are sent, so a client that sees the stream open gets all that is broadcast later. */
export const channelResponse = (
  hub: Hub,
  channels: ReadonlyArray<string>,
  after: string | undefined,
  delivery: Delivery
): Effect.Effect<Response> =>
  Effect.uninterruptibleMask((restore) => {
    const subscription = hub.join(channels.map(topicOf))
    return restore(hub.start(subscription, after)).pipe(
      Effect.map(() => serve(hub, subscription, after, delivery)),
      Effect.onError(() => hub.leave(subscription)),
      Effect.catchAll((error) =>
        Effect.as(
          Effect.logWarning("An SSE client was told to reconnect", error),
          eventStream((sink) => comeBackLater(sink, after, delivery))
        )
      )
    )
  })
