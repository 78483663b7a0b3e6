import { Context, type Fiber, Option, type Scope } from "effect"
import type { Queue } from "../queue/Queue.js"
import type { Event, EventClass } from "./event.js"
import type { Registry } from "./registry.js"
import type { Services } from "./services.js"

export type AnyFiber = Fiber.RuntimeFiber<unknown, unknown>

/** What the parts of one `EventBus` service share. */
export interface Bus {
  readonly registry: Registry
  /** The classes that decode queued events, by tag. */
  readonly classes: Map<string, EventClass>
  readonly taps: Set<(event: Event, extra: unknown) => void>
  /** What the layer was built with. */
  readonly context: Context.Context<never>
  /** Those of the latest registration, for the next to share. */
  services: Services
  readonly scope: Scope.Scope
  /** The queues that have this bus's handler of asynchronous events. */
  readonly served: WeakSet<Queue>
}

/** A service that the bus can do without. It may be provided to the bus's layer, or beside it. */
export const optional = <I, S>(bus: Bus, fiber: AnyFiber, tag: Context.Tag<I, S>): S | undefined =>
  Option.getOrUndefined(
    Option.orElse(Context.getOption(fiber.currentContext, tag), () => Context.getOption(bus.context, tag))
  )
