import { Effect, Predicate } from "effect"
import { encodedFields } from "../../base/encodedFields.js"
import { type BroadcastError, invalid } from "../errors.js"
import type { Channels } from "../messages.js"

/** An event that says where it is broadcast. Give its class these methods. */
export interface Broadcastable {
  readonly _tag: string
  /** Its channels. With none it is not broadcast. */
  broadcastOn(): Channels
  /** Its name. The default is its tag. */
  broadcastAs?(): string
  /** Its payload. The default is its encoded fields, without the tag. */
  broadcastWith?(): unknown
}

export const isBroadcastable = (event: unknown): event is Broadcastable =>
  Predicate.hasProperty(event, "broadcastOn") &&
  typeof event.broadcastOn === "function" &&
  Predicate.hasProperty(event, "_tag") &&
  typeof event._tag === "string"

/** An event, which may or may not say how it is broadcast. */
export type AnyEvent = Pick<Broadcastable, "_tag"> & Partial<Broadcastable>

export interface EventOptions {
  /** Where to broadcast the event, in place of any channels that it declares. */
  readonly channels: Channels
}

const payloadOf = (event: AnyEvent): Effect.Effect<unknown, BroadcastError> =>
  event.broadcastWith === undefined
    ? Effect.mapError(encodedFields(event), (cause) =>
        invalid(`The event ${event._tag} cannot be encoded: ${cause.message}`, cause)
      )
    : Effect.succeed(event.broadcastWith())

/** The arguments of `Broadcaster.to`. */
export interface Outgoing {
  readonly channels: Channels
  readonly event: string
  readonly payload?: unknown
}

export const outgoingOf = (event: AnyEvent, options?: EventOptions): Effect.Effect<Outgoing, BroadcastError> =>
  Effect.suspend(() => {
    // `Effect.forEach(events, Broadcaster.event)` gives an index in place of the options.
    const channels = options === undefined || typeof options === "number" ? event.broadcastOn?.() : options.channels
    if (channels === undefined) {
      return invalid(
        `The event ${event._tag} has no channel to go to. Pass { channels }, or give it a broadcastOn method.`
      )
    }
    return Effect.map(payloadOf(event), (payload) => ({
      channels,
      event: event.broadcastAs?.() ?? event._tag,
      payload
    }))
  })
