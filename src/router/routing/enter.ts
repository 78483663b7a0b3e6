import { type Context, Effect } from "effect"
import { contextOf, servicesOf } from "../../base/effectInternals.js"

export type Services = Context.Context<never>

/** Goes from one registration's services to another's, keeping whatever middleware has provided on the way. */
export const enter = <A>(effect: Effect.Effect<A>, from: Services, to: Services): Effect.Effect<A> =>
  from === to
    ? effect
    : Effect.mapInputContext(effect, (current: Services) => {
        const merged = new Map(servicesOf(to))
        for (const [key, service] of servicesOf(current))
          if (servicesOf(from).get(key) !== service) merged.set(key, service)
        return contextOf(merged)
      })
