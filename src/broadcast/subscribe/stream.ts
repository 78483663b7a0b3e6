import { Chunk, Effect, Option, type Scope, Stream } from "effect"
import { outsideTransaction } from "../../database/internal.js"
import type { Envelope, Topic } from "../BroadcastDriver.js"
import type { BroadcastError } from "../errors.js"
import { type Channels, channelNames, type Message, toMessage } from "../messages.js"
import { type Subscribers, topicOf } from "./subscribers.js"
import { resetEvent, type Subscription } from "./subscription.js"

const toStream = (subscription: Subscription, channels: ReadonlyArray<string>): Stream.Stream<Envelope> => {
  const news = Effect.unsafeMakeLatch(false)
  subscription.wake = () => news.unsafeOpen()
  const resets = channels.map((channel) => ({ channel, event: resetEvent, json: "null" }))
  const next: Effect.Effect<ReadonlyArray<Envelope>, Option.Option<never>> = Effect.suspend(() => {
    if (subscription.closed) return Effect.fail(Option.none())
    if (subscription.behind)
      return Effect.map(
        outsideTransaction(subscription.replay()),
        Option.getOrElse(() => resets)
      )
    news.unsafeClose()
    const held = subscription.take()
    return held.length > 0 || subscription.behind ? Effect.succeed(held) : Effect.zipRight(news.await, next)
  })
  return Stream.repeatEffectChunkOption(Effect.map(next, Chunk.unsafeFromArray))
}

/** Subscribes until the scope closes, at the reader's pace. Where messages are lost, each of `channels` has a reset. */
export const streamOf = (
  subscribers: Subscribers,
  topics: ReadonlyArray<Topic>,
  channels: ReadonlyArray<string>
): Effect.Effect<Stream.Stream<Envelope>, BroadcastError, Scope.Scope> =>
  Effect.gen(function* () {
    const subscription = yield* Effect.acquireRelease(
      Effect.sync(() => subscribers.join(topics)),
      (joined) => subscribers.leave(joined)
    )
    yield* Effect.onError(subscribers.start(subscription), () => subscribers.leave(subscription))
    return toStream(subscription, channels)
  })

/** The messages of some channels, from now until the scope closes. */
export const messagesOf = (
  subscribers: Subscribers,
  channels: Channels
): Effect.Effect<Stream.Stream<Message>, BroadcastError, Scope.Scope> =>
  Effect.gen(function* () {
    const names = yield* channelNames(channels)
    return Stream.map(yield* streamOf(subscribers, names.map(topicOf), names), toMessage)
  })
