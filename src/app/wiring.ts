import type { Layer } from "effect"
import type { Services } from "./services.js"

/** Nothing provides `Service`. Give the app its layer, or put the middleware that provides it before what needs it. */
export interface MissingServiceOrMiddleware<Service> {
  readonly missing: Service
}

/**
 * Goes in a union with `Layer<A, E, Services>`, to which it adds nothing that a program could pass. It is there to name
 * the missing services in the first line of the compiler's error.
 */
export type OrMissing<A, E, R> = [R] extends [Services]
  ? Layer.Layer<A, E, R>
  : MissingServiceOrMiddleware<Exclude<R, Services>>

export const wired = <A, E, R>(app: Layer.Layer<A, E, Services> | OrMissing<A, E, R>): Layer.Layer<A, E, Services> =>
  app as Layer.Layer<A, E, Services>
