import { type Context, type Effect, FiberRef, Function } from "effect"
import { contextOf, locallyWith, servicesOf } from "../../base/effectInternals.js"

export type Services = Context.Context<never>

/**
 * Goes from one registration's services to another's, keeping whatever middleware has provided on the way. Most
 * registrations have the same services, and then it does nothing.
 */
export const entering = (from: Services, to: Services): (<A>(effect: Effect.Effect<A>) => Effect.Effect<A>) => {
  const [outer, inner] = [servicesOf(from), servicesOf(to)]
  if (outer.size === inner.size && [...outer].every(([key, service]) => inner.has(key) && inner.get(key) === service))
    return Function.identity
  const merge = (current: Services): Services => {
    const merged = new Map(inner)
    for (const [key, service] of servicesOf(current)) if (outer.get(key) !== service) merged.set(key, service)
    return contextOf(merged)
  }
  return (effect) => locallyWith(effect, FiberRef.currentContext, merge)
}
