import { Context, Effect, ExecutionStrategy, Exit, Scope, Tracer } from "effect"
import { exchange } from "../request/exchange.js"

export type Services = Context.Context<never>

const scopeOfRequest: Effect.Effect<Scope.Scope> = Effect.flatMap(exchange, (request) =>
  Effect.flatMap(Scope.make(), (made) => {
    request.scope ??= made
    return request.released && request.scope === made
      ? Effect.as(Scope.close(made, Exit.void), made)
      : Effect.succeed(request.scope)
  })
)

/**
 * The `Scope` that handlers see. A real one for every request would nearly halve the rate of a simple route, so this
 * one stands in for all of them, and makes the request's own when something is first added to it.
 */
const requestScope: Scope.Scope = Object.assign(Object.create(Object.getPrototypeOf(Effect.runSync(Scope.make()))), {
  strategy: ExecutionStrategy.sequential,
  fork: (strategy: ExecutionStrategy.ExecutionStrategy) =>
    Effect.flatMap(scopeOfRequest, (scope) => Scope.fork(scope, strategy)),
  addFinalizer: (finalizer: Scope.Scope.Finalizer) =>
    Effect.flatMap(scopeOfRequest, (scope) => Scope.addFinalizerExit(scope, finalizer))
})

/** The services of a registration, without the span and the scope that it was built in. */
export const capture = (context: Services): Services =>
  context.pipe(Context.omit(Tracer.ParentSpan), Context.add(Scope.Scope, requestScope))

/** Goes from one registration's services to another's, keeping whatever middleware has provided on the way. */
export const enter = <A>(effect: Effect.Effect<A>, from: Services, to: Services): Effect.Effect<A> =>
  from === to
    ? effect
    : Effect.mapInputContext(effect, (current: Services) => {
        if (current === from) return to
        const merged = new Map(to.unsafeMap)
        for (const [key, service] of current.unsafeMap)
          if (from.unsafeMap.get(key) !== service) merged.set(key, service)
        return Context.unsafeMake(merged)
      })
