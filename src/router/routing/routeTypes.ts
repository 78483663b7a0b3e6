import type { Schema, Types } from "effect"
import type { Form } from "../forms/form.js"
import type { Request } from "../request/exchange.js"
import type { AnyMiddleware, Beneath, Definition, Details, RequirementsOf, Shape } from "./definition.js"
import type { Services } from "./enter.js"
import type { ParamNames } from "./paths.js"
import type { Fitting } from "./resultTypes.js"

export const TypeId: unique symbol = Symbol.for("keelson/Route")

/**
 * One route or a group of them, which requires `R`. `MissingParams` are the parameters that have a Schema but are not in
 * the path: a group's prefix has to supply them before the route can be registered.
 */
export interface Route<out R = never, out MissingParams = never> {
  readonly [TypeId]: { readonly _R: Types.Covariant<R>; readonly _MissingParams: Types.Covariant<MissingParams> }
  /** @internal */
  readonly definitions: (services: Services) => ReadonlyArray<Definition>
}

export type Requirements<T> = T extends Route<infer R, unknown> ? R : never
export type MissingParams<T> = T extends Route<unknown, infer Names> ? Names : never

/** What a handler is given. A part with a Schema has been decoded by it. */
export interface Input<
  Params = Request["params"],
  Query = Request["query"],
  Headers = Request["headers"],
  Body = undefined
> {
  readonly request: Request
  readonly params: Params
  readonly query: Query
  readonly headers: Headers
  /** Undefined without a `body` Schema. Read such a body from `request`. */
  readonly body: Body
}

export interface Options<Names extends string, Params, Query, Headers, Body, Out, List, Page> extends Details {
  /** Schemas for some or all of the path's parameters. */
  readonly params?: Params
  readonly query?: Query
  /** Names match in any case. */
  readonly headers?: Headers
  /** For JSON and forms alike. */
  readonly body?: Body
  /** The handler must return this type. It is encoded by the Schema, which drops any other field, and sent as JSON. */
  readonly response?: Out
  readonly middleware?: List
  /**
   * Renders the page again, as a 422, for a form that does not fit the Schemas, and for a `ValidationError` or a
   * duplicate from the handler. A request that is no form gets the usual error. `params` are as the handler gets them.
   */
  readonly invalid?: (form: Form, params: Types.NoInfer<ParamsOf<Names, Params>>) => Page
}

type TypeOf<S, Otherwise> = undefined extends S
  ? Otherwise
  : S extends Schema.Schema.Any
    ? S["Type"]
    : S extends Schema.Struct.Fields
      ? Types.Simplify<Schema.Struct.Type<S>>
      : Otherwise

type ContextOf<S> = undefined extends S
  ? never
  : S extends Schema.Schema.Any
    ? S["Context"]
    : S extends Schema.Struct.Fields
      ? Schema.Struct.Context<S>
      : never

type Needs<List, R, Shapes extends ReadonlyArray<unknown>> = Beneath<
  List,
  R | { [Index in keyof Shapes]: ContextOf<Shapes[Index]> }[number]
>

export type ParamsOf<Names extends string, Fields = undefined> = {
  readonly [Name in Names | (keyof Fields & string)]: Name extends keyof Fields
    ? Schema.Schema.Type<Fields[Name]>
    : string
}

type CheckedResult<Out, Result> = undefined extends Out ? Result : Fitting<TypeOf<Out, never>, Types.NoInfer<Result>>

type Handler<Names extends string, Params, Query, Headers, Body, Result> = (
  input: Input<
    ParamsOf<Names, Params>,
    TypeOf<Query, Request["query"]>,
    TypeOf<Headers, Request["headers"]>,
    TypeOf<Body, undefined>
  >
) => Result

// An option that is left out defaults to its whole constraint, and not to `undefined`. TypeScript puts off some inline
// calls, such as `Schema.optionalWith(…)` and `Middleware.rateLimit()`, and first checks the options against the defaults.
type MaybeShape = Shape | undefined
type MaybeFields = Schema.Struct.Fields | undefined

/** Makes a route from a path, options if there are any, and a handler. */
export interface Constructor {
  <Path extends string, Result>(
    path: Path,
    handler: (input: Input<ParamsOf<ParamNames<Path>>>) => Result
  ): Route<RequirementsOf<Result>>
  <
    Path extends string,
    Result,
    Params extends MaybeFields = MaybeFields,
    Query extends MaybeShape = MaybeShape,
    Headers extends MaybeShape = MaybeShape,
    Body extends MaybeShape = MaybeShape,
    Out extends MaybeShape = MaybeShape,
    const List extends ReadonlyArray<AnyMiddleware> = ReadonlyArray<AnyMiddleware>,
    Page = never
  >(
    path: Path,
    options: Options<ParamNames<Path>, Params, Query, Headers, Body, Out, List, Page>,
    handler: Handler<ParamNames<Path>, Params, Query, Headers, Body, CheckedResult<Out, Result>>
  ): Route<
    Needs<List, RequirementsOf<Result> | RequirementsOf<Page>, [Params, Query, Headers, Body, Out]>,
    Exclude<keyof Params, ParamNames<Path>>
  >
}

/** A controller's handler together with its options. */
export interface Action<out R = never> {
  readonly _tag: "Action"
  readonly [TypeId]: { readonly _R: Types.Covariant<R> }
  /** @internal */
  readonly definition: Omit<Definition, "method" | "path" | "formats">
}

export type ActionConstructor = <
  Result,
  Params extends MaybeFields = MaybeFields,
  Query extends MaybeShape = MaybeShape,
  Headers extends MaybeShape = MaybeShape,
  Body extends MaybeShape = MaybeShape,
  Out extends MaybeShape = MaybeShape,
  const List extends ReadonlyArray<AnyMiddleware> = ReadonlyArray<AnyMiddleware>,
  Page = never
>(
  options: Options<never, Params, Query, Headers, Body, Out, List, Page>,
  handler: Handler<never, Params, Query, Headers, Body, CheckedResult<Out, Result>>
) => Action<Needs<List, RequirementsOf<Result> | RequirementsOf<Page>, [Params, Query, Headers, Body, Out]>>

export type ActionName = "index" | "store" | "show" | "update" | "destroy"

export type Controller<Param extends string> = {
  readonly [Name in ActionName]?:
    | Action<unknown>
    | ((input: Input<ParamsOf<Name extends "index" | "store" ? never : Param>>) => unknown)
}

export type ActionRequirements<A> =
  A extends Action<infer R> ? R : A extends (input: never) => infer Result ? RequirementsOf<Result> : never
