import { type Context, Effect, Layer, type ParseResult, type Scope, Stream } from "effect"
import { encodedFields } from "../base/encodedFields.js"
import { bodyOf } from "../base/fiberOperation.js"
import { accessorOf } from "../base/services.js"
import type { PushError } from "../queue/Queue.js"
import type { DispatchError } from "./dispatch/dispatch.js"
import type { Overflow } from "./errors.js"
import type { Event, EventClass, EventOf, Target } from "./event.js"
import type { Delivery, Listener, ListenOptions } from "./listen/listener.js"
import { registration } from "./listen/register.js"
import type { SubscribeOptions } from "./listen/stream.js"
import type { AsyncOptions } from "./queued/jobs.js"
import * as Stored from "./queued/stored.js"
import { EventBus, eventBusState, make } from "./service.js"
import type { EventBusState } from "./state.js"

export type { DispatchError } from "./dispatch/dispatch.js"
export { ListenerError, Overflow } from "./errors.js"
export type { Event, EventClass, EventOf, Target } from "./event.js"
export type { Delivery, Listener, ListenOptions, QueuedOptions } from "./listen/listener.js"
export type { SubscribeOptions } from "./listen/stream.js"
export type { AsyncOptions } from "./queued/jobs.js"
export { EventBus } from "./service.js"

/** Needs nothing. It uses a `Queue` and a `Broadcaster` where they are provided. */
export const layer: Layer.Layer<EventBus> = Layer.scoped(EventBus, make)

const use = accessorOf(EventBus)

/** A registration does nothing on a mock. */
const register = <R>(
  add: (state: EventBusState) => Effect.Effect<void, never, R>
): Effect.Effect<void, never, R | EventBus> =>
  use((bus) => {
    const state = eventBusState.find(bus)
    return state === undefined ? Effect.void : add(state)
  })

/**
 * Runs the event's listeners one after another, in the caller's transaction, and then broadcasts it if it declares
 * channels. It gives the results of the inline listeners that ran and succeeded, in their order.
 */
export const dispatch = (
  event: Event,
  extra?: unknown
): Effect.Effect<ReadonlyArray<unknown>, DispatchError, EventBus> =>
  use((bus, fiber) => bodyOf(bus.dispatch)?.(fiber, event, extra) ?? bus.dispatch(event, extra))

/**
 * Stores the event as a job, in the caller's transaction, for a worker to dispatch. A retry runs all its listeners
 * again. With no `Queue` it is dispatched at once, whatever the delay.
 */
export const dispatchAsync = (
  event: Event,
  options?: AsyncOptions
): Effect.Effect<void, DispatchError | PushError, EventBus> => use((bus) => bus.dispatchAsync(event, options))

/** An event's fields as its class encodes them, without the tag. It needs no bus. */
export const payload = (event: Event): Effect.Effect<Readonly<Record<string, unknown>>, ParseResult.ParseError> =>
  Effect.suspend(() => encodedFields(event))

/** A listener is not given a `Scope`, which would cost every dispatch several times over. */
type Unscoped<R> = 0 extends 1 & R
  ? unknown
  : [Extract<R, Scope.Scope>] extends [never]
    ? unknown
    : "Wrap the listener's effect in Effect.scoped"

/** Registers a listener until the scope closes. */
export const listen = <T extends Target, R = never>(
  target: T,
  listener: Listener<EventOf<T>, R> & Unscoped<R>,
  options?: ListenOptions<EventOf<T>>
): Effect.Effect<void, never, EventBus | Scope.Scope | R> => register(registration(target, listener, options))

/** Registers a listener for the life of the layer. */
export const on = <T extends Target, R = never>(
  target: T,
  listener: Listener<EventOf<T>, R> & Unscoped<R>,
  options?: ListenOptions<EventOf<T>>
): Layer.Layer<never, never, EventBus | R> => Layer.scopedDiscard(register(registration(target, listener, options)))

/** An event or pattern, its listeners, and the options that they share. */
export type TableRow<T extends Target, A = EventOf<T>> = readonly [
  target: T,
  listeners: ReadonlyArray<Listener<A, unknown>>,
  options?: ListenOptions<A>
]

type Needs<L> = L extends Listener<never, infer R> ? R : never
type TableNeeds<Rows extends ReadonlyArray<TableRow<Target, never>>> = Needs<Rows[number][1][number]>

/** Registers the listeners of many events in the order written: `table([Registered, [welcome]], ["*", [audit]])`. */
export const table = <Targets extends ReadonlyArray<Target>, Rows extends ReadonlyArray<TableRow<Target, never>>>(
  ...rows: { [K in keyof Targets]: TableRow<Targets[K]> } & Rows & Unscoped<TableNeeds<Rows>>
): Layer.Layer<never, never, EventBus | TableNeeds<Rows>> => {
  const all: ReadonlyArray<TableRow<Target, never>> = rows
  const registrations = all.flatMap(([target, listeners, options]) =>
    listeners.map((listener) => registration(target, listener, options))
  )
  return Layer.scopedDiscard(Effect.forEach(registrations, register))
}

type MethodOf<S> = { [K in keyof S & string]: S[K] extends Listener<never, unknown> ? K : never }[keyof S & string]

/** A service's method as a listener, named after both: `EventBus.method(Mailer, "welcome")`. */
export const method = <I, S, K extends MethodOf<S>>(
  service: Context.Tag<I, S>,
  name: K
): S[K] extends Listener<infer A, infer R> ? Listener<A, I | R> : never => {
  const listener = (event: never, delivery: Delivery) =>
    Effect.flatMap(service, (instance) => (instance as Record<K, Listener<never>>)[name](event, delivery))
  // `MethodOf` has checked the method, but the compiler cannot follow that into a generic body.
  return Object.defineProperty(listener, "name", { value: `${service.key}.${name}` }) as never
}

/**
 * Lets this process decode queued events of these classes. Listening by class does so too, so this is for the events
 * that have listeners only by name or pattern.
 */
export const declare = (...classes: ReadonlyArray<EventClass>): Layer.Layer<never, never, EventBus> =>
  Layer.effectDiscard(
    register((state) => Effect.forEach(classes, (eventClass) => Stored.declare(state, eventClass), { discard: true }))
  )

// A stream has only the events of its target. The service leaves that out of its type, so that a mock needs no cast.
const ofTarget = <T extends Target>(events: Stream.Stream<Event, Overflow>): Stream.Stream<EventOf<T>, Overflow> =>
  events as Stream.Stream<EventOf<T>, Overflow>

/** Like `subscribe`, but already listening when it returns, so that nothing dispatched afterwards is missed. */
export const subscribeScoped = <T extends Target>(
  target: T,
  options?: SubscribeOptions
): Effect.Effect<Stream.Stream<EventOf<T>, Overflow>, never, EventBus | Scope.Scope> =>
  Effect.map(
    use((bus) => bus.subscribeScoped(target, options)),
    ofTarget<T>
  )

/** The committed events of a target, from when the stream starts. It is an after-commit listener of priority 0. */
export const subscribe = <T extends Target>(
  target: T,
  options?: SubscribeOptions
): Stream.Stream<EventOf<T>, Overflow, EventBus> =>
  Stream.unwrap(Effect.map(EventBus, (bus) => ofTarget<T>(bus.subscribe(target, options))))

/** How many listeners an event has, those of matching patterns included. With no event, how many there are in all. */
export const listenerCount = (event?: EventClass | string): Effect.Effect<number, never, EventBus> =>
  use((bus) => bus.listenerCount(event))

/** Whether `listenerCount` is above zero. */
export const hasListeners = (event?: EventClass | string): Effect.Effect<boolean, never, EventBus> =>
  use((bus) => bus.hasListeners(event))

/** Removes the listeners that were registered for exactly this event or pattern. Other matching patterns keep theirs. */
export const clearEvent = (target: Target): Effect.Effect<void, never, EventBus> => use((bus) => bus.clearEvent(target))

/** Removes every listener, and so ends every stream. */
export const clear: Effect.Effect<void, never, EventBus> = use((bus) => bus.clear)
