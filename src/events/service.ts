import { Context, Effect, type Scope, Stream } from "effect"
import { fiberOperation } from "../base/fiberOperation.js"
import { type HiddenState, hiddenState } from "../base/services.js"
import type { PushError } from "../queue/Queue.js"
import { announce, type DispatchError, dispatchNow } from "./dispatch/dispatch.js"
import type { Overflow } from "./errors.js"
import { type Event, type EventClass, nameOf, type Target } from "./event.js"
import { type SubscribeOptions, streamOf } from "./listen/stream.js"
import { type AsyncOptions, connectQueue, dispatchLater } from "./queued/jobs.js"
import { type EventBusState, makeState } from "./state.js"

/**
 * Hands events to their listeners, within this process or through the `Queue`. The module's functions document each
 * operation. Registering a listener is not one, and on a mock it does nothing.
 */
export interface EventBus {
  readonly _tag?: "EventBus"
  readonly dispatch: (event: Event, extra?: unknown) => Effect.Effect<ReadonlyArray<unknown>, DispatchError>
  readonly dispatchAsync: (event: Event, options?: AsyncOptions) => Effect.Effect<void, DispatchError | PushError>
  readonly subscribe: (target: Target, options?: SubscribeOptions) => Stream.Stream<Event, Overflow>
  readonly subscribeScoped: (
    target: Target,
    options?: SubscribeOptions
  ) => Effect.Effect<Stream.Stream<Event, Overflow>, never, Scope.Scope>
  readonly listenerCount: (event?: EventClass | string) => Effect.Effect<number>
  readonly hasListeners: (event?: EventClass | string) => Effect.Effect<boolean>
  readonly clearEvent: (target: Target) => Effect.Effect<void>
  readonly clear: Effect.Effect<void>
}

export const EventBus: Context.Tag<EventBus, EventBus> = Context.GenericTag("keelson/EventBus")

export const eventBusState: HiddenState<EventBus, EventBusState> = hiddenState("EventBus")

const operationsOn = (state: EventBusState): EventBus => {
  const { registry } = state
  const listenerCount: EventBus["listenerCount"] = (event) =>
    Effect.sync(() => (event === undefined ? registry.size : registry.listenersOf(nameOf(event)).length))
  return {
    _tag: "EventBus",
    dispatch: fiberOperation((fiber, event, extra) => {
      announce(state, event, extra)
      return dispatchNow(state, fiber, event, extra)
    }),
    dispatchAsync: (event, options = {}) =>
      Effect.withFiberRuntime((fiber) => {
        announce(state, event, options.extra)
        return dispatchLater(state, fiber, event, options)
      }),
    subscribe: (target, options) => Stream.unwrapScoped(streamOf(state, target, options)),
    subscribeScoped: (target, options) => streamOf(state, target, options),
    listenerCount,
    hasListeners: (event) => Effect.map(listenerCount(event), (count) => count > 0),
    clearEvent: (target) => Effect.sync(() => registry.clear(nameOf(target))),
    clear: Effect.sync(() => registry.clear())
  }
}

export const make: Effect.Effect<EventBus, never, Scope.Scope> = Effect.gen(function* () {
  const state = yield* makeState
  yield* connectQueue(state)
  return eventBusState.attach(operationsOn(state), state)
})
