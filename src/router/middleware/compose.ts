import { Context, Effect } from "effect"
import type { Request } from "../Request.js"
import type { Middleware, Requires } from "../routing/definition.js"

/** Gives a function the types of middleware. For one that provides a service, see `provide`. */
export const make = <R = never>(middleware: Middleware<never, R>): Middleware<never, Requires<R>> => middleware

/** Provides a service to the handlers beneath. When `build` fails, its error is the answer and they do not run. */
export const provide =
  <Id, Service, R = never>(
    tag: Context.Tag<Id, Service>,
    build: (request: Request) => Effect.Effect<NoInfer<Service>, unknown, R>
  ): Middleware<Id, Requires<R>> =>
  (request, next) =>
    Effect.flatMap(build(request), (service) =>
      Effect.mapInputContext(next, (context: Context.Context<never>) => Context.add(context, tag, service))
    )
