import { Context, Effect, Scope, Tracer } from "effect"

export type Services = Context.Context<never>

/** The services of a registration, without the span and the scope that it was built in. */
export const capture = (context: Services): Services => Context.omit(Tracer.ParentSpan, Scope.Scope)(context)

/** Goes from one registration's services to another's, keeping whatever middleware has provided on the way. */
export const enter = <A>(effect: Effect.Effect<A>, from: Services, to: Services): Effect.Effect<A> =>
  from === to
    ? effect
    : Effect.mapInputContext(effect, (current: Services) => {
        const merged = new Map(to.unsafeMap)
        for (const [key, service] of current.unsafeMap)
          if (from.unsafeMap.get(key) !== service) merged.set(key, service)
        return Context.unsafeMake(merged)
      })
