import type * as HttpApp from "@effect/platform/HttpApp"
import { type ConfigError, Context, Effect, Layer, Option, type Scope } from "effect"
import { type Options, readConfig } from "./config.js"
import { Core } from "./core.js"
import { type DispatchOptions, dispatch as dispatchTo, type Reply } from "./dispatch.js"
import type { RouteConflict } from "./errors.js"
import type { ErrorFormat } from "./response/failures.js"
import { OpenSinks } from "./response/memorySink.js"
import type { AnyMiddleware, Beneath } from "./routing/definition.js"
import type { Registry } from "./routing/registry.js"
import type { Requirements, Route } from "./routing/routeTypes.js"
import { capture, type Services } from "./routing/services.js"

export type { Options } from "./config.js"
export type { DispatchOptions, Reply } from "./dispatch.js"
export { RouteConflict } from "./errors.js"
export type { ErrorFormat, Failure } from "./response/failures.js"

/** Holds the app's routes and global middleware. It opens no port: see `Server`. */
export interface Router {
  readonly _tag: "Router"
  /** @internal */
  readonly core: Core
  /** @internal */
  readonly sinks: OpenSinks
}

export const Router: Context.Tag<Router, Router> = Context.GenericTag("keelson/Router")

export const layerWith = (options: Options): Layer.Layer<Router, ConfigError.ConfigError> =>
  Layer.scoped(
    Router,
    Effect.gen(function* () {
      const core = new Core(yield* readConfig(options))
      const sinks = new OpenSinks()
      yield* Effect.addFinalizer(() => sinks.shutDown)
      return { _tag: "Router", core, sinks }
    })
  )

export const layer: Layer.Layer<Router, ConfigError.ConfigError> = layerWith({})

let written = 0

const registration = <E>(
  add: (registry: Registry, services: Services, place: number) => Effect.Effect<unknown, E, Scope.Scope>
): Layer.Layer<never, E, Router> => {
  const place = written++
  return Layer.scopedDiscard(
    Effect.flatMap(Effect.context<Router>(), (context) =>
      add(Context.get(context, Router).core.registry, capture(context), place)
    )
  )
}

type Routes = ReadonlyArray<Route<unknown>>

/** Every request has a `Scope` of its own, which closes when its response ends. */
type Wiring<R> = Router | Exclude<R, Scope.Scope>

const addRoutes = (registry: Registry, services: Services, place: number, all: Routes) =>
  Effect.forEach(
    all.flatMap((route) => route.definitions(services)),
    (definition) => registry.addRoute(definition, services, place)
  )

/** Registers routes for as long as the layer lives. Their requirements are the layer's. */
export const routes = <const All extends Routes>(
  ...all: All
): Layer.Layer<never, RouteConflict, Wiring<Requirements<All[number]>>> =>
  registration((registry, services, place) => addRoutes(registry, services, place, all))

/**
 * Registers global middleware, which wraps every request, even one that matches no route. It runs in the order written,
 * within the list and among calls. Routes that need what it provides are given here, so that the compiler can tell.
 */
export const use = <const List extends ReadonlyArray<AnyMiddleware>, const All extends Routes = readonly []>(
  middleware: List,
  beneath?: All
): Layer.Layer<never, RouteConflict, Wiring<Beneath<List, Requirements<All[number]>>>> =>
  registration((registry, services, place) =>
    Effect.zipRight(
      registry.addMiddleware({ middleware, services, place }),
      addRoutes(registry, services, place, beneath ?? [])
    )
  )

/** Replaces the format of error responses for the whole app. A group's `errors` option goes before it. */
export const errors = (format: ErrorFormat): Layer.Layer<never, never, Router> =>
  registration((registry, _, place) => registry.addFormat(format, place))

export interface RouteInfo {
  /** `*` for a route that takes any method. */
  readonly method: string
  readonly path: string
  readonly name: Option.Option<string>
  readonly summary: Option.Option<string>
}

/** Every registered route, in the order written. */
export const list: Effect.Effect<ReadonlyArray<RouteInfo>, never, Router> = Effect.map(Router, ({ core }) =>
  core.registry.definitions.map(({ method, path, name, summary }) => ({
    method,
    path,
    name: Option.fromNullable(name),
    summary: Option.fromNullable(summary)
  }))
)

/** Runs a request through the middleware and routes, with no socket. */
export const dispatch = (
  method: string,
  url: string,
  options: DispatchOptions = {}
): Effect.Effect<Reply, never, Router> =>
  Effect.flatMap(Router, ({ core, sinks }) => dispatchTo(core, sinks, method, url, options))

/** The router as an @effect/platform app, for its servers and `toWebHandler`. Open streams end with the scope. */
export const toHttpApp: Effect.Effect<
  HttpApp.Default<never, Scope.Scope>,
  never,
  Router | Scope.Scope
> = Effect.flatMap(
  Effect.zip(
    Router,
    Effect.promise(() => import("./platform/httpApp.js"))
  ),
  ([{ core }, binding]) => binding.toHttpApp(core)
)
