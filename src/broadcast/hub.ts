import { Chunk, Effect, Exit, Fiber, Option, Runtime, Scope, Stream } from "effect"
import { outsideTransaction } from "../database/frames.js"
import type { BroadcastDriver, Envelope, Topic } from "./BroadcastDriver.js"
import { type BroadcastError, unavailable } from "./errors.js"
import { resetEvent, Subscription } from "./subscription.js"

/** Subscribes until the scope closes: from now, or from just after the id `after`. */
export type Hub = (
  topics: ReadonlyArray<Topic>,
  after?: string
) => Effect.Effect<Subscription, BroadcastError, Scope.Scope>

export const topicOf = (name: string): Topic => ({ name, prefix: false })

/** The subscribers of one topic, and the driver's subscription that they share. */
interface Audience {
  readonly members: Set<Subscription>
  readonly scope: Scope.CloseableScope
  readonly subscribed: Fiber.Fiber<void, BroadcastError>
  /** The members, and those who are about to be. */
  users: number
}

/**
 * Shares one subscription of the driver for each topic among all the subscribers of this process. `RcMap` would keep
 * the context of the request that came first, and can look a key up twice when a crowd arrives together.
 */
export const makeHub = (driver: BroadcastDriver): Effect.Effect<Hub, never, Scope.Scope> =>
  Effect.gen(function* () {
    const runFork = Runtime.runFork(yield* Effect.runtime<never>())
    const audiences = new Map<string, Audience>()
    let closed = false

    const gather = (topic: Topic): Audience => {
      const members = new Set<Subscription>()
      const scope = Effect.runSync(Scope.make())
      const subscribe = driver.subscribe(topic, {
        message: (envelope) => {
          for (const member of members) member.message(envelope)
        },
        gap: () => {
          for (const member of members) member.gap()
        }
      })
      return { members, scope, subscribed: runFork(outsideTransaction(Scope.extend(subscribe, scope))), users: 0 }
    }
    const dismiss = ({ members, scope, subscribed }: Audience): Effect.Effect<void> => {
      for (const member of members) member.close()
      return Effect.zipRight(Fiber.await(subscribed), Scope.close(scope, Exit.void))
    }
    const join = (topic: Topic, subscription: Subscription): Effect.Effect<Audience, never, Scope.Scope> =>
      Effect.scopeWith((scope) => {
        const key = (topic.prefix ? "*" : "=") + topic.name
        const audience = audiences.get(key) ?? gather(topic)
        audiences.set(key, audience)
        audience.users++
        const leave = Effect.suspend(() => {
          audience.members.delete(subscription)
          return --audience.users === 0 && audiences.delete(key) ? dismiss(audience) : Effect.void
        })
        return Effect.as(Scope.addFinalizer(scope, leave), audience)
      }).pipe(Effect.uninterruptible)

    yield* Effect.addFinalizer(() => {
      closed = true
      const open = [...audiences.values()]
      audiences.clear()
      return Effect.forEach(open, dismiss, { discard: true })
    })

    return (topics, after) =>
      Effect.gen(function* () {
        const history = topics.length === 0 ? undefined : driver.history
        const channels = topics.some(({ prefix }) => prefix) ? undefined : topics.map(({ name }) => name)
        const subscription = new Subscription(history, channels)
        const joined = closed ? [] : yield* Effect.forEach(topics, (topic) => join(topic, subscription))
        for (const { subscribed } of joined) yield* yield* Fiber.await(subscribed)
        if (history !== undefined && !closed) yield* history.catchUp
        if (closed) return yield* unavailable("it has shut down")()
        subscription.start(after)
        for (const { members } of joined) members.add(subscription)
        return subscription
      })
  })

/** Reads a subscription at the reader's pace. Where messages are lost, each of `channels` has a reset. */
export const toStream = (subscription: Subscription, channels: ReadonlyArray<string>): Stream.Stream<Envelope> => {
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
