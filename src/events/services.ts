import { Context, Effect, FiberRef, Layer, Scope, Tracer } from "effect"
import { hasTracer, traced } from "../base/tracing.js"
import type { Event } from "./event.js"
import type { Listener } from "./listener.js"

/** The services of the moment, without what belongs only to the building of a layer. */
export const capture: Effect.Effect<Context.Context<never>> = Effect.map(
  Effect.context<never>(),
  Context.omit(Scope.Scope, Tracer.ParentSpan, Layer.CurrentMemoMap)
)

const includes = (context: Context.Context<never>, part: Context.Context<never>): boolean => {
  for (const [key, service] of part.unsafeMap) if (context.unsafeMap.get(key) !== service) return false
  return true
}

/**
 * Gives a listener the services that it was registered with, on top of the dispatcher's. Changing a fiber's context
 * costs more than the rest of a dispatch, so it is done only when the dispatcher lacks one of them.
 */
export const withServices = (
  name: string,
  listener: Listener<Event, unknown>,
  captured: Context.Context<never>
): Listener => {
  const merged = new WeakMap<Context.Context<never>, Context.Context<never>>()
  return (event, delivery) =>
    Effect.withFiberRuntime((fiber) => {
      // `captured` has all that the listener needs, as the signatures of `on` and `listen` ensure.
      const effect = listener(event, delivery) as Effect.Effect<unknown, unknown>
      if (!Effect.isEffect(effect))
        throw new TypeError("It did not return an Effect. Use Effect.sync or Effect.promise.")
      const current = fiber.currentContext
      let context = merged.get(current)
      if (context === undefined) {
        context = includes(current, captured) ? current : Context.merge(current, captured)
        merged.set(current, context)
      }
      const run = hasTracer(fiber) ? traced(effect, `event.listener ${name}`) : effect
      return context === current ? run : Effect.locally(run, FiberRef.currentContext, context)
    })
}
