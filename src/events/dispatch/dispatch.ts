import { Effect } from "effect"
import type { AnyFiber } from "../../base/effectInternals.js"
import { hasTracer, traced } from "../../base/tracing.js"
import { type BroadcastError, Broadcaster, isBroadcastable } from "../../broadcast/Broadcaster.js"
import { type Outgoing, outgoingOf } from "../../broadcast/internal.js"
import type { ListenerError } from "../errors.js"
import type { Event } from "../event.js"
import { type EventBusState, optionalService } from "../state.js"
import { deliver } from "./deliver.js"

export type DispatchError = ListenerError | BroadcastError

type Broadcast = Effect.Effect<Outgoing, BroadcastError> | undefined
type Dispatched = Effect.Effect<ReadonlyArray<unknown>, DispatchError>

/** The broadcast comes last, so that browsers never hear of a dispatch that failed. It needs a `Broadcaster`. */
const deliverThenBroadcast = (
  state: EventBusState,
  fiber: AnyFiber,
  event: Event,
  extra: unknown,
  broadcast: Broadcast
): Dispatched => {
  const broadcaster = broadcast && optionalService(state, fiber, Broadcaster)
  const results = deliver(fiber, state.registry.listenersOf(event._tag), event, extra)
  if (broadcast === undefined || broadcaster === undefined) return results
  return Effect.zipLeft(
    results,
    Effect.flatMap(broadcast, (outgoing) => broadcaster.to(outgoing.channels, outgoing.event, outgoing.payload))
  )
}

/** It calls the first listener at once, so `fiber` must be the running one. */
export const dispatchWith = (
  state: EventBusState,
  fiber: AnyFiber,
  event: Event,
  extra: unknown,
  broadcast: Broadcast
): Dispatched =>
  hasTracer(fiber)
    ? traced(
        Effect.suspend(() => deliverThenBroadcast(state, fiber, event, extra, broadcast)),
        `event.dispatch ${event._tag}`
      )
    : deliverThenBroadcast(state, fiber, event, extra, broadcast)

export const dispatchNow = (state: EventBusState, fiber: AnyFiber, event: Event, extra: unknown): Dispatched => {
  // The plain test comes first because it is far cheaper, and most events fail it.
  const broadcast = "broadcastOn" in event && isBroadcastable(event) ? outgoingOf(event) : undefined
  return dispatchWith(state, fiber, event, extra, broadcast)
}

/** Checks an event and tells the taps. Every dispatch starts here, whether its listeners run now or in a worker. */
export const announce = (state: EventBusState, event: Event, extra: unknown): void => {
  if (typeof event !== "object" || typeof event?._tag !== "string") {
    throw new TypeError("Dispatch an instance of a Schema.TaggedClass, as in dispatch(new UserRegistered({ id })).")
  }
  if (state.taps.size > 0) for (const tap of state.taps) tap(event, extra)
}
