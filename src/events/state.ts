import { Context, Effect, Option, type Scope } from "effect"
import { LRUCache } from "lru-cache"
import type { AnyFiber } from "../base/effectInternals.js"
import { captureServices } from "../base/services.js"
import type { Event, EventClass } from "./event.js"
import { ListenerServices } from "./listen/listenerServices.js"
import { Registry } from "./listen/registry.js"

/** What the operations of one EventBus share. */
export interface EventBusState {
  readonly registry: Registry
  /** The classes that decode queued events, by tag. */
  readonly classes: Map<string, EventClass>
  /** The names and patterns that this process has declared or listened to, even if those listeners have since gone. */
  readonly knownTargets: LRUCache<string, true>
  readonly taps: Set<(event: Event, extra: unknown) => void>
  /** The services that the layer was built with. */
  readonly context: Context.Context<never>
  /** The services of the latest registration, which the next one shares if its own are the same. */
  latestServices: ListenerServices
  readonly scope: Scope.Scope
  /** The states of the queues on which this bus handles the job of `dispatchAsync`. */
  readonly connectedQueues: WeakSet<object>
}

export const makeState: Effect.Effect<EventBusState, never, Scope.Scope> = Effect.gen(function* () {
  const context = yield* captureServices()
  return {
    registry: new Registry(),
    classes: new Map(),
    knownTargets: new LRUCache<string, true>({ maxSize: 10_000, sizeCalculation: () => 1 }),
    taps: new Set(),
    context,
    latestServices: new ListenerServices(context),
    scope: yield* Effect.scope,
    connectedQueues: new WeakSet()
  }
})

/** A service that the bus can do without: the fiber's, or else the one that the bus's layer was built with. */
export const optionalService = <I, S>(state: EventBusState, fiber: AnyFiber, tag: Context.Tag<I, S>): S | undefined =>
  Option.getOrUndefined(
    Option.orElse(Context.getOption(fiber.currentContext, tag), () => Context.getOption(state.context, tag))
  )
