import { Effect } from "effect"
import { hasTracer, traced } from "../base/tracing.js"
import * as Broadcaster from "../broadcast/Broadcaster.js"
import { type AnyFiber, type Bus, optional } from "./bus.js"
import { deliver } from "./deliver.js"
import type { ListenerError } from "./errors.js"
import type { Event } from "./event.js"

export type DispatchError = ListenerError | Broadcaster.BroadcastError

/** With no `Broadcaster`, nothing is broadcast. */
export const broadcasting = (
  bus: Bus,
  fiber: AnyFiber,
  send: Effect.Effect<void, Broadcaster.BroadcastError, Broadcaster.Broadcaster>
): Effect.Effect<void, Broadcaster.BroadcastError> => {
  const broadcaster = optional(bus, fiber, Broadcaster.Broadcaster)
  return broadcaster === undefined ? Effect.void : Effect.provideService(send, Broadcaster.Broadcaster, broadcaster)
}

export const runListeners = (
  bus: Bus,
  fiber: AnyFiber,
  event: Event,
  extra: unknown
): Effect.Effect<ReadonlyArray<unknown>, ListenerError> => {
  const listeners = bus.registry.listenersOf(event._tag)
  if (!hasTracer(fiber)) return deliver(fiber, listeners, event, extra)
  return traced(
    Effect.suspend(() => deliver(fiber, listeners, event, extra)),
    `event.dispatch ${event._tag}`
  )
}

/** The broadcast comes last, so that browsers never hear of a dispatch that failed. */
export const dispatchNow = (
  bus: Bus,
  fiber: AnyFiber,
  event: Event,
  extra: unknown
): Effect.Effect<ReadonlyArray<unknown>, DispatchError> => {
  const results = runListeners(bus, fiber, event, extra)
  // The plain test comes first because it is far cheaper, and most events fail it.
  return "broadcastOn" in event && Broadcaster.isBroadcastable(event)
    ? Effect.zipLeft(results, broadcasting(bus, fiber, Broadcaster.event(event)))
    : results
}

/** The start of every dispatch, whether its listeners run now or in a worker. */
export const announce = (bus: Bus, event: Event, extra: unknown): void => {
  if (typeof event !== "object" || typeof event?._tag !== "string") {
    throw new TypeError("Dispatch an instance of a Schema.TaggedClass, as in dispatch(new UserRegistered({ id })).")
  }
  if (bus.taps.size > 0) for (const tap of bus.taps) tap(event, extra)
}
