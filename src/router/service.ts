import type * as HttpApp from "@effect/platform/HttpApp"
import { type ConfigError, Context, Effect, Option, type Scope } from "effect"
import { type HiddenState, hiddenState } from "../base/services.js"
import { type DispatchOptions, dispatch, type Reply } from "./serving/dispatch.js"
import { type Options, readSettings } from "./settings.js"
import { makeState, type RouterState } from "./state.js"

export interface RouteInfo {
  /** `*` for a route that takes any method. */
  readonly method: string
  readonly path: string
  readonly name: Option.Option<string>
  readonly summary: Option.Option<string>
}

/** Holds the app's routes and global middleware. It opens no port: see `Server`. */
export interface Router {
  readonly _tag?: "Router"
  readonly list: Effect.Effect<ReadonlyArray<RouteInfo>>
  readonly dispatch: (method: string, url: string, options?: DispatchOptions) => Effect.Effect<Reply>
  readonly toHttpApp: Effect.Effect<HttpApp.Default<never, Scope.Scope>, never, Scope.Scope>
}

export const Router: Context.Tag<Router, Router> = Context.GenericTag("keelson/Router")

export const routerState: HiddenState<Router, RouterState> = hiddenState("Router")

/** The state of the fiber's router, for a `task` that a mock cannot do. */
export const requireState = (task: string): Effect.Effect<RouterState, never, Router> =>
  Effect.flatMap(Router, (router) => routerState.require(router, task))

const listRoutes = ({ registry }: RouterState): ReadonlyArray<RouteInfo> =>
  registry.definitions.map(({ method, path, name, summary }) => ({
    method,
    path,
    name: Option.fromNullable(name),
    summary: Option.fromNullable(summary)
  }))

// Loaded on demand, because few apps use it and the platform's modules slow the start.
const platformBinding = Effect.promise(() => import("./platform/httpApp.js"))

export const make = (options: Options): Effect.Effect<Router, ConfigError.ConfigError, Scope.Scope> =>
  Effect.gen(function* () {
    const state = makeState(yield* readSettings(options))
    yield* Effect.addFinalizer(() => state.sinks.shutDown)
    const operations: Router = {
      _tag: "Router",
      list: Effect.sync(() => listRoutes(state)),
      dispatch: (method, url, options = {}) => dispatch(state, method, url, options),
      toHttpApp: Effect.flatMap(platformBinding, ({ toHttpApp }) => toHttpApp(state))
    }
    return routerState.attach(operations, state)
  })
