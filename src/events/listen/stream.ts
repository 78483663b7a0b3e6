import { Effect, Exit, Mailbox, type Scope, type Stream } from "effect"
import { Overflow } from "../errors.js"
import { type Event, nameOf, type Target } from "../event.js"
import type { EventBusState } from "../state.js"
import { registration } from "./register.js"

export interface SubscribeOptions {
  /** The most events that wait for the consumer, before the stream fails with `Overflow`. Default 10,000. */
  readonly capacity?: number | undefined
}

/** The committed events of a target, from now until the scope closes. */
export const streamOf = (
  state: EventBusState,
  target: Target,
  { capacity = 10_000 }: SubscribeOptions = {}
): Effect.Effect<Stream.Stream<Event, Overflow>, never, Scope.Scope> =>
  Effect.gen(function* () {
    if (!Number.isInteger(capacity) || capacity < 1) {
      return yield* Effect.dieMessage(
        `A stream cannot have the capacity ${capacity}. Use a whole number of at least 1.`
      )
    }
    const mailbox = yield* Mailbox.make<Event, Overflow>({ capacity, strategy: "dropping" })
    const stream = (event: Event) =>
      mailbox.unsafeOffer(event) ? Effect.void : mailbox.fail(new Overflow({ target: nameOf(target), capacity }))
    yield* registration(target, stream, { afterCommit: true }, () => mailbox.unsafeDone(Exit.void))(state)
    return Mailbox.toStream(mailbox)
  })
