import { Context, Effect, Exit, Layer, Mailbox, type Scope, Stream } from "effect"
import { serviceIn } from "../base/effectInternals.js"
import type { PushError } from "../queue/Queue.js"
import type { AnyFiber, Bus } from "./bus.js"
import { announce, type DispatchError, dispatchNow } from "./dispatch.js"
import { Overflow } from "./errors.js"
import { type Event, type EventClass, type EventOf, nameOf, type Target } from "./event.js"
import type { Delivery, Listener, ListenOptions } from "./listener.js"
import { type AsyncOptions, connect, dispatchLater } from "./queued.js"
import { registration } from "./register.js"
import { Registry } from "./registry.js"
import { capture, Services } from "./services.js"
import * as Stored from "./stored.js"

export type { DispatchError } from "./dispatch.js"
export { ListenerError, Overflow } from "./errors.js"
export type { Event, EventClass, EventOf, Target } from "./event.js"
export type { Delivery, Listener, ListenOptions, QueuedOptions } from "./listener.js"
export type { AsyncOptions } from "./queued.js"

/** Hands events to their listeners, within this process or through the `Queue`. */
export interface EventBus {
  readonly _tag: "EventBus"
  /** @internal */
  readonly bus: Bus
}

export const EventBus: Context.Tag<EventBus, EventBus> = Context.GenericTag("keelson/EventBus")

/** Needs nothing. It uses a `Queue` and a `Broadcaster` where they are provided. */
export const layer: Layer.Layer<EventBus> = Layer.scoped(
  EventBus,
  Effect.gen(function* () {
    const context = yield* capture
    const bus: Bus = {
      registry: new Registry(),
      classes: new Map(),
      taps: new Set(),
      context,
      services: new Services(context),
      scope: yield* Effect.scope,
      served: new WeakSet()
    }
    yield* connect(bus)
    return { _tag: "EventBus", bus }
  })
)

const busOf = (fiber: AnyFiber): Bus => serviceIn(fiber.currentContext, EventBus).bus

const use = <A, E, R>(f: (bus: Bus, fiber: AnyFiber) => Effect.Effect<A, E, R>): Effect.Effect<A, E, R | EventBus> =>
  Effect.withFiberRuntime((fiber) => f(busOf(fiber), fiber))

/**
 * Runs the event's listeners one after another, in the caller's transaction, and then broadcasts it if it declares
 * channels. It gives the results of the inline listeners that ran and succeeded, in their order.
 */
export const dispatch = (
  event: Event,
  extra?: unknown
): Effect.Effect<ReadonlyArray<unknown>, DispatchError, EventBus> =>
  Effect.withFiberRuntime((fiber) => {
    const bus = busOf(fiber)
    announce(bus, event, extra)
    return dispatchNow(bus, fiber, event, extra)
  })

/**
 * Stores the event as a job, in the caller's transaction, for a worker to dispatch. A retry runs all its listeners
 * again. With no `Queue` it is dispatched at once, whatever the delay.
 */
export const dispatchAsync = (
  event: Event,
  options: AsyncOptions = {}
): Effect.Effect<void, DispatchError | PushError, EventBus> =>
  use((bus, fiber) => {
    announce(bus, event, options.extra)
    return dispatchLater(bus, fiber, event, options)
  })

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
): Effect.Effect<void, never, EventBus | Scope.Scope | R> => use(registration(target, listener, options))

/** Registers a listener for the life of the layer. */
export const on = <T extends Target, R = never>(
  target: T,
  listener: Listener<EventOf<T>, R> & Unscoped<R>,
  options?: ListenOptions<EventOf<T>>
): Layer.Layer<never, never, EventBus | R> => Layer.scopedDiscard(use(registration(target, listener, options)))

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
  return Layer.scopedDiscard(Effect.forEach(registrations, use))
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
  Layer.effectDiscard(use((bus) => Effect.forEach(classes, (eventClass) => Stored.declare(bus, eventClass))))

export interface SubscribeOptions {
  /** The most events that wait for the consumer, before the stream fails with `Overflow`. Default 10,000. */
  readonly capacity?: number | undefined
}

/** Like `subscribe`, but already listening when it returns, so that nothing dispatched afterwards is missed. */
export const subscribeScoped = <T extends Target>(
  target: T,
  { capacity = 10_000 }: SubscribeOptions = {}
): Effect.Effect<Stream.Stream<EventOf<T>, Overflow>, never, EventBus | Scope.Scope> =>
  Effect.gen(function* () {
    if (!Number.isInteger(capacity) || capacity < 1) {
      return yield* Effect.dieMessage(
        `A stream cannot have the capacity ${capacity}. Use a whole number of at least 1.`
      )
    }
    const mailbox = yield* Mailbox.make<EventOf<T>, Overflow>({ capacity, strategy: "dropping" })
    const stream = (event: EventOf<T>) =>
      mailbox.unsafeOffer(event) ? Effect.void : mailbox.fail(new Overflow({ target: nameOf(target), capacity }))
    yield* use(registration(target, stream, { afterCommit: true }, () => mailbox.unsafeDone(Exit.void)))
    return Mailbox.toStream(mailbox)
  })

/** The committed events of a target, from when the stream starts. It is an after-commit listener of priority 0. */
export const subscribe = <T extends Target>(
  target: T,
  options?: SubscribeOptions
): Stream.Stream<EventOf<T>, Overflow, EventBus> => Stream.unwrapScoped(subscribeScoped(target, options))

/** How many listeners an event has, those of matching patterns included. With no event, how many there are in all. */
export const listenerCount = (event?: EventClass | string): Effect.Effect<number, never, EventBus> =>
  use(({ registry }) =>
    Effect.succeed(event === undefined ? registry.size : registry.listenersOf(nameOf(event)).length)
  )

export const hasListeners = (event?: EventClass | string): Effect.Effect<boolean, never, EventBus> =>
  Effect.map(listenerCount(event), (count) => count > 0)

/** Removes the listeners that were registered for exactly this event or pattern. Other matching patterns keep theirs. */
export const clearEvent = (target: Target): Effect.Effect<void, never, EventBus> =>
  use(({ registry }) => Effect.sync(() => registry.clear(nameOf(target))))

/** Removes every listener, and so ends every stream. */
export const clear: Effect.Effect<void, never, EventBus> = use(({ registry }) => Effect.sync(() => registry.clear()))
