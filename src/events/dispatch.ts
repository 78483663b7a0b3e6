import { Effect } from "effect"
import { hasTracer, traced } from "../base/tracing.js"
import * as Broadcaster from "../broadcast/Broadcaster.js"
import { type AnyFiber, type Bus, optional } from "./bus.js"
import { deliver } from "./deliver.js"
import type { ListenerError } from "./errors.js"
import type { Event } from "./event.js"

export type DispatchError = ListenerError | Broadcaster.BroadcastError

type Send = Effect.Effect<void, Broadcaster.BroadcastError, Broadcaster.Broadcaster>
type Dispatched = Effect.Effect<ReadonlyArray<unknown>, DispatchError>

/** The broadcast comes last, so that browsers never hear of a dispatch that failed. It needs a `Broadcaster`. */
const listenersThenSend = (bus: Bus, fiber: AnyFiber, event: Event, extra: unknown, send?: Send): Dispatched => {
  const broadcaster = send && optional(bus, fiber, Broadcaster.Broadcaster)
  const results = deliver(fiber, bus.registry.listenersOf(event._tag), event, extra)
  return send === undefined || broadcaster === undefined
    ? results
    : Effect.zipLeft(results, Effect.provideService(send, Broadcaster.Broadcaster, broadcaster))
}

/** It calls the first listener at once, so `fiber` must be the running one. */
export const dispatchWith = (bus: Bus, fiber: AnyFiber, event: Event, extra: unknown, send?: Send): Dispatched =>
  hasTracer(fiber)
    ? traced(
        Effect.suspend(() => listenersThenSend(bus, fiber, event, extra, send)),
        `event.dispatch ${event._tag}`
      )
    : listenersThenSend(bus, fiber, event, extra, send)

export const dispatchNow = (bus: Bus, fiber: AnyFiber, event: Event, extra: unknown): Dispatched => {
  // The plain test comes first because it is far cheaper, and most events fail it.
  const send = "broadcastOn" in event && Broadcaster.isBroadcastable(event) ? Broadcaster.event(event) : undefined
  return dispatchWith(bus, fiber, event, extra, send)
}

/** The start of every dispatch, whether its listeners run now or in a worker. */
export const announce = (bus: Bus, event: Event, extra: unknown): void => {
  if (typeof event !== "object" || typeof event?._tag !== "string") {
    throw new TypeError("Dispatch an instance of a Schema.TaggedClass, as in dispatch(new UserRegistered({ id })).")
  }
  if (bus.taps.size > 0) for (const tap of bus.taps) tap(event, extra)
}
