import { Effect } from "effect"
import { HttpError, type Response, type Sink } from "../../router/Response.js"
import type { BroadcastError } from "../errors.js"
import { type Subscribers, topicOf } from "../subscribe/subscribers.js"
import { noCursor, type Subscription } from "../subscribe/subscription.js"
import { ChannelClient, type Delivery } from "./channelClient.js"
import { eventStream } from "./connection.js"
import { encodeFields } from "./frames.js"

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

/** Separate from `serve`, so that an open connection does not keep that function's variables in memory. */
const listen = (sink: Sink, subscribers: Subscribers, subscription: Subscription, delivery: Delivery): (() => void) => {
  const client = new ChannelClient(sink, subscription, delivery)
  return () => {
    client.close()
    Effect.runFork(subscribers.leave(subscription))
  }
}

const serve = (
  subscribers: Subscribers,
  subscription: Subscription,
  after: string | undefined,
  delivery: Delivery
): Response => {
  const giveUp = (): void => {
    unopened = undefined
    Effect.runFork(subscribers.leave(subscription))
  }
  let unopened: NodeJS.Timeout | undefined = setTimeout(giveUp, openWithinMillis).unref()
  return eventStream((sink) => {
    if (unopened === undefined) return comeBackLater(sink, after, delivery)
    clearTimeout(unopened)
    unopened = undefined
    return listen(sink, subscribers, subscription, delivery)
  })
}

/** Subscribes before the headers are sent, so a client that sees the stream open gets all that is broadcast later. */
export const channelResponse = (
  subscribers: Subscribers,
  channels: ReadonlyArray<string>,
  after: string | undefined,
  delivery: Delivery,
  beforeOpening: Effect.Effect<void, BroadcastError> = Effect.void
): Effect.Effect<Response, HttpError> =>
  Effect.uninterruptibleMask((restore) => {
    const subscription = subscribers.join(channels.map(topicOf))
    return restore(Effect.zipRight(subscribers.start(subscription, after), beforeOpening)).pipe(
      Effect.map(() => serve(subscribers, subscription, after, delivery)),
      Effect.onError(() => subscribers.leave(subscription)),
      Effect.catchAll((error) =>
        error.reason === "invalid"
          ? Effect.zipRight(
              Effect.logWarning("The broadcast driver refused a channel of an SSE client", error),
              new HttpError({ httpStatus: 403, message: "You may not listen to these channels." })
            )
          : Effect.as(
              Effect.logWarning("An SSE client was told to reconnect", error),
              eventStream((sink) => comeBackLater(sink, after, delivery))
            )
      )
    )
  })
