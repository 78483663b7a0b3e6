import { Effect, Exit, Fiber, Runtime, Scope } from "effect"
import { outsideTransaction } from "../../database/internal.js"
import type { BroadcastDriver, Envelope, Receiver, Topic } from "../BroadcastDriver.js"
import { type BroadcastError, shutDown } from "../errors.js"
import { Subscription } from "./subscription.js"

export const topicOf = (name: string): Topic => ({ name, prefix: false })

/** The subscribers of one topic, and the driver's subscription that they share. */
class Audience implements Receiver {
  readonly members = new Set<Subscription>()
  readonly scope = Effect.runSync(Scope.make())
  /** Waits for the driver. It is then replaced by the outcome, so that no fiber is kept for each channel. */
  subscribed: Effect.Effect<void, BroadcastError> = Effect.void
  /** How many subscriptions have joined, including those that have not yet started. */
  users = 0

  constructor(readonly key: string) {}

  readonly message = (envelope: Envelope): void => {
    for (const member of this.members) member.message(envelope)
  }

  readonly gap = (): void => {
    for (const member of this.members) member.gap()
  }

  close(): Effect.Effect<void> {
    for (const member of this.members) member.close()
    return Effect.zipRight(Effect.exit(this.subscribed), Scope.close(this.scope, Exit.void))
  }
}

/**
 * Shares one subscription of the driver for each topic among all the subscribers of this process. `RcMap` would keep
 * the context of the request that came first, and can look a key up twice when a crowd arrives together.
 */
export class Subscribers {
  private readonly audiences = new Map<string, Audience>()
  private readonly joined = new Map<Subscription, ReadonlyArray<Audience>>()
  private closed = false

  private constructor(
    private readonly driver: BroadcastDriver,
    private readonly runtime: Runtime.Runtime<never>
  ) {}

  static make(driver: BroadcastDriver): Effect.Effect<Subscribers, never, Scope.Scope> {
    return Effect.acquireRelease(
      Effect.map(Effect.runtime<never>(), (runtime) => new Subscribers(driver, runtime)),
      (subscribers) => subscribers.close()
    )
  }

  /** Makes a subscription, which must `leave` whether or not it starts. A `Scope` would cost each client more. */
  join(topics: ReadonlyArray<Topic>): Subscription {
    const history = topics.length === 0 ? undefined : this.driver.history
    const channels = topics.some(({ prefix }) => prefix) ? undefined : topics.map(({ name }) => name)
    const subscription = new Subscription(history, channels)
    this.joined.set(subscription, this.closed ? [] : topics.map((topic) => this.enter(topic)))
    return subscription
  }

  /** Starts to give a subscription its messages: from now, or from just after the id `after`. */
  start(subscription: Subscription, after?: string): Effect.Effect<void, BroadcastError> {
    return Effect.gen(this, function* () {
      const audiences = this.joined.get(subscription) ?? []
      for (const { subscribed } of audiences) yield* subscribed
      if (subscription.history !== undefined && !this.closed) yield* subscription.history.catchUp
      if (this.closed) return yield* shutDown()
      subscription.start(after)
      for (const { members } of audiences) members.add(subscription)
    })
  }

  leave(subscription: Subscription): Effect.Effect<void> {
    return Effect.suspend(() => {
      const empty = (this.joined.get(subscription) ?? []).filter((audience) => {
        audience.members.delete(subscription)
        return --audience.users === 0 && this.audiences.delete(audience.key)
      })
      this.joined.delete(subscription)
      return Effect.forEach(empty, (audience) => audience.close(), { discard: true })
    })
  }

  private enter(topic: Topic): Audience {
    const key = (topic.prefix ? "*" : "=") + topic.name
    const audience = this.audiences.get(key) ?? this.subscribeTo(topic, key)
    audience.users++
    return audience
  }

  private subscribeTo(topic: Topic, key: string): Audience {
    const audience = new Audience(key)
    this.audiences.set(key, audience)
    const subscribe = Effect.suspend(() => this.driver.subscribe(topic, audience))
    const fiber = Runtime.runFork(this.runtime, outsideTransaction(Scope.extend(subscribe, audience.scope)))
    audience.subscribed = Effect.flatten(Fiber.await(fiber))
    fiber.addObserver((exit) => {
      audience.subscribed = exit
    })
    return audience
  }

  private close(): Effect.Effect<void> {
    this.closed = true
    const open = [...this.audiences.values()]
    this.audiences.clear()
    return Effect.forEach(open, (audience) => audience.close(), { discard: true })
  }
}
