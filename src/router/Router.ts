import type * as HttpApp from "@effect/platform/HttpApp"
import { type ConfigError, Effect, Layer, type Scope } from "effect"
import { accessorOf, captureServices } from "../base/services.js"
import type { RouteConflict } from "./errors.js"
import type { ErrorFormat } from "./response/failures.js"
import type { AnyMiddleware, Beneath } from "./routing/definition.js"
import type { Services } from "./routing/enter.js"
import type { Registry } from "./routing/registry.js"
import type { Requirements, Route } from "./routing/routeTypes.js"
import { make, type RouteInfo, Router, routerState } from "./service.js"
import type { DispatchOptions, Reply } from "./serving/dispatch.js"
import type { Options } from "./settings.js"

export { RouteConflict } from "./errors.js"
export type { ErrorFormat, Failure } from "./response/failures.js"
export { type RouteInfo, Router } from "./service.js"
export type { DispatchOptions, Reply } from "./serving/dispatch.js"
export type { Options } from "./settings.js"

export const layerWith = (options: Options): Layer.Layer<Router, ConfigError.ConfigError> =>
  Layer.scoped(Router, make(options))

export const layer: Layer.Layer<Router, ConfigError.ConfigError> = layerWith({})

/** Counts registrations as the program writes them, because layers are built in no fixed order. */
let written = 0

const registration = <E>(
  add: (registry: Registry, services: Services, place: number) => Effect.Effect<unknown, E, Scope.Scope>
): Layer.Layer<never, E, Router> => {
  const place = written++
  return Layer.scopedDiscard(
    Effect.flatMap(Effect.zip(Router, captureServices()), ([router, services]) => {
      const state = routerState.find(router)
      return state === undefined ? Effect.void : add(state.registry, services, place)
    })
  )
}

type Routes = ReadonlyArray<Route<unknown>>

const addRoutes = (registry: Registry, services: Services, place: number, all: Routes) =>
  Effect.forEach(
    all.flatMap((route) => route.definitions(services)),
    (definition) => registry.addRoute(definition, services, place)
  )

/**
 * Registers routes for as long as the layer lives. Their requirements are the layer's, but for `Scope`: every request
 * has its own, which closes when its response ends.
 */
export const routes = <const All extends Routes>(
  ...all: All
): Layer.Layer<never, RouteConflict, Router | Exclude<Requirements<All[number]>, Scope.Scope>> =>
  registration((registry, services, place) => addRoutes(registry, services, place, all))

/**
 * Registers global middleware, which wraps every request, even one that matches no route. It runs in the order written,
 * within the list and among calls. Routes that need what it provides are given here, so that the compiler can tell.
 */
export const use = <const List extends ReadonlyArray<AnyMiddleware>, const All extends Routes = readonly []>(
  middleware: List,
  beneath?: All
): Layer.Layer<never, RouteConflict, Router | Exclude<Beneath<List, Requirements<All[number]>>, Scope.Scope>> =>
  registration((registry, services, place) =>
    Effect.zipRight(
      registry.addMiddleware({ middleware, services, place }),
      addRoutes(registry, services, place, beneath ?? [])
    )
  )

/** Replaces the format of error responses for the whole app. A group's `errors` option goes before it. */
export const errors = (format: ErrorFormat): Layer.Layer<never, never, Router> =>
  registration((registry, _, place) => registry.addFormat(format, place))

const withRouter = accessorOf(Router)

/** Every registered route, in the order written. */
export const list: Effect.Effect<ReadonlyArray<RouteInfo>, never, Router> = withRouter((router) => router.list)

/** Runs a request through the middleware and routes, with no socket. */
export const dispatch = (method: string, url: string, options?: DispatchOptions): Effect.Effect<Reply, never, Router> =>
  withRouter((router) => router.dispatch(method, url, options))

/** The router as an @effect/platform app, for its servers and `toWebHandler`. Open streams end with the scope. */
export const toHttpApp: Effect.Effect<HttpApp.Default<never, Scope.Scope>, never, Router | Scope.Scope> = withRouter(
  (router) => router.toHttpApp
)
