import { Effect, Predicate, Schema } from "effect"
import { type BroadcastError, invalid } from "./errors.js"
import { type Channels, seal, unseal } from "./messages.js"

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

const payloadOf = (event: Broadcastable): Effect.Effect<unknown, BroadcastError> => {
  if (event.broadcastWith !== undefined) return Effect.succeed(event.broadcastWith())
  const schema: unknown = event.constructor
  // An instance does not carry the type of its class's schema, which encodes to a struct.
  const fields = Schema.isSchema(schema)
    ? Schema.encode(schema as Schema.Schema<Broadcastable, { readonly _tag?: string }>)(event)
    : Effect.succeed(event)
  return Effect.mapBoth(fields, {
    onSuccess: ({ _tag, ...payload }) => payload,
    onFailure: (cause) => invalid(`The event ${event._tag} cannot be encoded: ${cause.message}`, cause)
  })
}

/** The arguments of `Broadcaster.to`. */
export interface Outgoing {
  readonly channels: Channels
  readonly event: string
  readonly payload?: unknown
}

export const outgoingOf = (event: Broadcastable): Effect.Effect<Outgoing, BroadcastError> =>
  Effect.map(
    Effect.suspend(() => payloadOf(event)),
    (payload) => ({ channels: event.broadcastOn(), event: event.broadcastAs?.() ?? event._tag, payload })
  )

/** An event's broadcast, checked and made of plain JSON, to be stored and sent later. Undefined with no channels. */
export const prepare = (source: Broadcastable, maxBytes: number): Effect.Effect<Outgoing | undefined, BroadcastError> =>
  Effect.gen(function* () {
    const { channels, event, payload } = yield* outgoingOf(source)
    const [first] = yield* seal(channels, event, payload, maxBytes)
    return first && { channels, event, payload: unseal(first).payload }
  })
