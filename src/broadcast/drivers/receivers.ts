import { Effect, Scope } from "effect"
import type { Envelope, Receiver, Topic } from "../BroadcastDriver.js"

/** The receivers of a driver, by topic. */
export class Receivers {
  readonly channels = new Map<string, Set<Receiver>>()
  readonly prefixes = new Map<string, Set<Receiver>>()

  /** `onEmpty` runs when the topic loses its last receiver. */
  add(topic: Topic, receiver: Receiver, onEmpty?: () => void): Effect.Effect<void, never, Scope.Scope> {
    const byName = topic.prefix ? this.prefixes : this.channels
    return Effect.scopeWith((scope) => {
      const receivers = (byName.get(topic.name) ?? new Set()).add(receiver)
      byName.set(topic.name, receivers)
      const remove = (): void => {
        if (receivers.delete(receiver) && receivers.size === 0 && byName.delete(topic.name)) onEmpty?.()
      }
      return Scope.addFinalizer(scope, Effect.sync(remove))
    }).pipe(Effect.uninterruptible)
  }

  message(envelope: Envelope): void {
    for (const receiver of this.channels.get(envelope.channel) ?? []) receiver.message(envelope)
    for (const [prefix, receivers] of this.prefixes) {
      if (envelope.channel.startsWith(prefix)) for (const receiver of receivers) receiver.message(envelope)
    }
  }

  forEach(visit: (topic: Topic, receivers: Set<Receiver>) => unknown): void {
    for (const [name, receivers] of this.channels) visit({ name, prefix: false }, receivers)
    for (const [name, receivers] of this.prefixes) visit({ name, prefix: true }, receivers)
  }

  gap(): void {
    this.forEach((_, receivers) => {
      for (const receiver of receivers) receiver.gap()
    })
  }
}
