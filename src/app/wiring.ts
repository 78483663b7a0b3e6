import type { Layer } from "effect"
import type { BuiltInServices } from "./services.js"

/** Nothing provides `Service`. Give the app its layer, or put the middleware that provides it before what needs it. */
export interface MissingServiceOrMiddleware<Service> {
  readonly missing: Service
}

/**
 * Goes in a union with `Layer<A, E, BuiltInServices>`, to which it adds nothing that a program could pass. It is there to name
 * the missing services in the first line of the compiler's error.
 */
export type OrMissing<A, E, R> = [R] extends [BuiltInServices]
  ? Layer.Layer<A, E, R>
  : MissingServiceOrMiddleware<Exclude<R, BuiltInServices>>

export const wired = <A, E, R>(
  app: Layer.Layer<A, E, BuiltInServices> | OrMissing<A, E, R>
): Layer.Layer<A, E, BuiltInServices> => app as Layer.Layer<A, E, BuiltInServices>
