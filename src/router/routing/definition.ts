import { type Effect, Schema, type Types } from "effect"
import type { Form } from "../forms/form.js"
import type { Request } from "../request/exchange.js"
import type { ErrorFormat } from "../response/failures.js"
import type { Response } from "../response/outgoing.js"
import type { BodyLimits } from "../settings.js"

/**
 * Wraps the handlers beneath it. `next` runs them and never fails, because their errors are responses by then. It
 * requires what this middleware `Provides`, and the handlers then no longer do.
 */
export type Middleware<Provides = never, R = never> = (
  request: Request,
  next: Effect.Effect<Response, never, Provides>
) => Effect.Effect<Response, unknown, R> | Response

/**
 * For the `R` of a function that makes middleware. It stops `R` being inferred from the list that the call is written
 * in. TypeScript's own `NoInfer` stays wrapped around a union, whose members `Exclude` then cannot take out one by one.
 */
export type Requires<R> = Types.NoInfer<R>

export type AnyMiddleware = Middleware<never, unknown>

export type RequirementsOf<Result> =
  Result extends Effect.Effect<infer A, infer _E, infer R>
    ? unknown extends R
      ? never
      : R | (A extends Effect.Effect<infer _A, infer _E, infer Inner> ? (unknown extends Inner ? never : Inner) : never)
    : never

type Needed<M> = M extends (request: never, next: never) => infer Result ? RequirementsOf<Result> : never

type Provided<M> = M extends (request: never, next: Effect.Effect<Response, never, infer P>) => unknown
  ? unknown extends P
    ? never
    : P
  : never

/** What is still required when the middleware of `List` wrap, in order, something that requires `R`. */
export type Beneath<List, R> = List extends readonly []
  ? R
  : List extends readonly [infer First, ...infer Rest]
    ? Needed<First> | Exclude<Beneath<Rest, R>, Provided<First>>
    : List extends ReadonlyArray<infer M>
      ? Needed<M> | R
      : R

/** A Schema, or the fields of a struct. */
export type Shape = Schema.Schema.Any | Schema.Struct.Fields

export const schemaOf = (shape: Shape): Schema.Schema<unknown, unknown> =>
  (Schema.isSchema(shape) ? shape : Schema.Struct(shape)) as Schema.Schema<unknown, unknown>

/** The options of a route that have no bearing on its types. */
export interface Details {
  /** The status of a returned value. Default 200, or 204 for nothing. */
  readonly status?: number | undefined
  /** Overrides the router's limits for this route. */
  readonly limits?: BodyLimits | undefined
  /** Shown in the listing, and the operation's id in OpenAPI. */
  readonly name?: string | undefined
  readonly summary?: string | undefined
  readonly description?: string | undefined
  readonly tags?: ReadonlyArray<string> | undefined
  /** Other answers for OpenAPI, by status: a description of an error, or the Schema of a body. */
  readonly responses?: { readonly [status: number]: string | Schema.Schema.Any } | undefined
  /** Leaves the route out of OpenAPI. */
  readonly hidden?: boolean | undefined
}

export interface RouteOptions extends Details {
  readonly params?: Schema.Struct.Fields | undefined
  readonly query?: Shape | undefined
  readonly headers?: Shape | undefined
  readonly body?: Shape | undefined
  readonly response?: Shape | undefined
  readonly middleware?: ReadonlyArray<AnyMiddleware> | undefined
  readonly invalid?: ((form: Form, params: never) => unknown) | undefined
}

/** A route with its groups folded in. Its types are erased here, once `Route` has recorded what it requires. */
export interface Definition extends RouteOptions {
  /** In upper case, or `*` for any. */
  readonly method: string
  readonly path: string
  readonly handler: (input: never) => unknown
  /** The error formats of its groups, innermost first. */
  readonly formats: ReadonlyArray<{ readonly prefix: string; readonly format: ErrorFormat }>
}

export const nameOf = ({ method, path, name }: Definition): string =>
  `${method} ${path}${name === undefined ? "" : ` (${name})`}`
