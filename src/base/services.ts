import { Context, Effect, Layer, Scope, Tracer } from "effect"
import { callSite, withCallSite } from "./callSites.js"
import { type AnyFiber, serviceIn } from "./effectInternals.js"

/** Makes the body of an accessor: it finds the calling fiber's service, whichever layer provided that, and calls it. */
export const accessorOf =
  <I, S>(tag: Context.Tag<I, S>) =>
  <A, E, R>(call: (service: S, fiber: AnyFiber) => Effect.Effect<A, E, R>): Effect.Effect<A, E, R | I> =>
    withCallSite(
      Effect.withFiberRuntime<A, E, R>((fiber) => call(serviceIn(fiber.currentContext, tag), fiber)),
      callSite()
    )

/**
 * What a real service keeps beside its operations, such as its registered handlers. It is not in the service's type.
 * A wrapper that spreads the service keeps it, and a mock has none.
 */
export interface HiddenState<Service, State> {
  readonly attach: (operations: Service, state: State) => Service
  readonly find: (service: Service) => State | undefined
  /** For work that no operation can do. With a mock it dies, and names `task`, such as "Server.layer". */
  readonly require: (service: Service, task: string) => Effect.Effect<State>
}

export const hiddenState = <Service extends object, State extends object>(
  name: string
): HiddenState<Service, State> => {
  const key = Symbol(`${name} state`)
  const find = (service: Service): State | undefined => {
    const state = (service as Record<symbol, State | undefined>)[key]
    // `Layer.mock` answers with a function for every member that it was not given.
    return typeof state === "object" ? state : undefined
  }
  return {
    attach: (operations, state) => ({ ...operations, [key]: state }),
    find,
    require: (service, task) => {
      const state = find(service)
      return state === undefined
        ? Effect.dieMessage(
            `${task} needs the real ${name}, and was given a mock. Wrap the real one instead: { ...real, yourOperation }.`
          )
        : Effect.succeed(state)
    }
  }
}

const omitBuildServices = Context.omit(Scope.Scope, Tracer.ParentSpan, Layer.CurrentMemoMap)

/**
 * The services that a registration keeps for its handlers. It leaves out what belongs only to the building of a layer,
 * so that a handler gets a scope and a span of its own.
 */
export const captureServices = <R = never>(): Effect.Effect<Context.Context<R>, never, R> =>
  // No caller asks for the omitted services in `R`, but the compiler cannot see that of a type parameter.
  Effect.map(Effect.context<R>(), (context) => omitBuildServices(context) as Context.Context<R>)
