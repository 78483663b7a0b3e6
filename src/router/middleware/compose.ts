import { Context, Effect, FiberRef } from "effect"
import { locallyWith } from "../../base/effectInternals.js"
import type { Request } from "../Request.js"
import type { Response } from "../Response.js"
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
      // The compiler cannot see that changing the context meets the requirement.
      locallyWith(next as Effect.Effect<Response>, FiberRef.currentContext, (context) =>
        Context.add(context, tag, service)
      )
    )
