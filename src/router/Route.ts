import type * as HttpApp from "@effect/platform/HttpApp"
import type { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import { Context, Effect, Function } from "effect"
import type { ErrorFormat } from "./response/failures.js"
import { sendStatic } from "./response/files.js"
import { checkStatus } from "./response/outgoing.js"
import type { AnyMiddleware, Beneath, Definition, RouteOptions } from "./routing/definition.js"
import { joinPaths, type ParamNames, parsePattern } from "./routing/paths.js"
import {
  type ActionConstructor,
  type ActionName,
  type ActionRequirements,
  type Constructor,
  type Controller,
  type MissingParams,
  type Requirements,
  type Route,
  TypeId
} from "./routing/routeTypes.js"

export type { Action, Input, Route } from "./routing/routeTypes.js"

const variance = { _R: Function.identity, _MissingParams: Function.identity }

const make = (definitions: Route["definitions"]): Route => ({ [TypeId]: variance, definitions })

const define = (method: string, path: string, options: RouteOptions, handler: Definition["handler"]): Definition => {
  parsePattern(path)
  if (options.status !== undefined) checkStatus(options.status)
  if (typeof handler !== "function") throw new TypeError(`${method} ${path} needs a handler that is a function.`)
  return { ...options, method, path: joinPaths("", path), handler, formats: [] }
}

/** Routes for any method, by its name: `Route.method("PURGE")("/cache", handler)`. `*` stands for every method. */
export const method = (name: string): Constructor => {
  if (!/^([a-z-]+|\*)$/i.test(name)) throw new TypeError(`${JSON.stringify(name)} is not the name of an HTTP method.`)
  return (path: string, ...rest: [Definition["handler"]] | [object, Definition["handler"]]) => {
    const [options, handler] = rest.length === 1 ? [{}, rest[0]] : rest
    const definition = define(name.toUpperCase(), path, options, handler)
    return make(() => [definition])
  }
}

/** Also answers HEAD. */
export const get: Constructor = method("GET")
export const post: Constructor = method("POST")
export const put: Constructor = method("PUT")
export const patch: Constructor = method("PATCH")
const delete_: Constructor = method("DELETE")

export { delete_ as delete }

export interface GroupOptions<List> {
  /** Runs before the middleware of the routes inside. */
  readonly middleware?: List
  /** The error format of these routes, and of the unknown paths beneath the prefix. */
  readonly errors?: ErrorFormat | undefined
  /** OpenAPI tags for the routes that have none of their own. */
  readonly tags?: ReadonlyArray<string> | undefined
  /** Leaves the routes out of OpenAPI. */
  readonly hidden?: boolean | undefined
}

type Routes = ReadonlyArray<Route<unknown, unknown>>

/** Routes under one prefix, which may be empty and may have parameters. Groups nest. */
export const group: {
  <Prefix extends string, const Inner extends Routes>(
    prefix: Prefix,
    routes: Inner
  ): Route<Requirements<Inner[number]>, Exclude<MissingParams<Inner[number]>, ParamNames<Prefix>>>
  <
    Prefix extends string,
    const Inner extends Routes,
    const List extends ReadonlyArray<AnyMiddleware> = ReadonlyArray<AnyMiddleware>
  >(
    prefix: Prefix,
    options: GroupOptions<List>,
    routes: Inner
  ): Route<Beneath<List, Requirements<Inner[number]>>, Exclude<MissingParams<Inner[number]>, ParamNames<Prefix>>>
} = (prefix: string, ...rest: [Routes] | [GroupOptions<ReadonlyArray<AnyMiddleware>>, Routes]): Route => {
  const [{ middleware = [], errors, tags, hidden }, routes] = rest.length === 1 ? [{}, rest[0]] : rest
  parsePattern(prefix)
  const nest = (inner: Definition): Definition => ({
    ...inner,
    path: joinPaths(prefix, inner.path),
    middleware: [...middleware, ...(inner.middleware ?? [])],
    formats: [...inner.formats, ...(errors === undefined ? [] : [{ prefix: "", format: errors }])].map((each) => ({
      ...each,
      prefix: joinPaths(prefix, each.prefix)
    })),
    tags: inner.tags ?? tags,
    hidden: inner.hidden ?? hidden
  })
  return make((services) => routes.flatMap((route) => route.definitions(services).map(nest)))
}

/** A member of a controller that has options, as a route has. Without options, a plain handler will do. */
export const action: ActionConstructor = (options, handler) => ({
  _tag: "Action",
  [TypeId]: variance,
  definition: { ...options, handler }
})

const actions: ReadonlyArray<readonly [ActionName, method: string, onMember: boolean]> = [
  ["index", "GET", false],
  ["store", "POST", false],
  ["show", "GET", true],
  ["update", "PUT", true],
  ["update", "PATCH", true],
  ["destroy", "DELETE", true]
]

/** A route for each of `index`, `store`, `show`, `update` and `destroy` that the controller service has. */
export const resource = <Id, Service extends Controller<NoInfer<Param>>, Param extends string = "id">(
  path: string,
  controller: Context.Tag<Id, Service>,
  options?: {
    /** The name of a member's parameter. Default `id`. */
    readonly param?: Param
  }
): Route<Id | ActionRequirements<Service[ActionName & keyof Service]>> =>
  make((services) => {
    const service = Context.unsafeGet(services, controller)
    const definitions = actions.flatMap(([name, verb, onMember]) => {
      const member: Controller<Param>[ActionName] = service[name]
      if (member === undefined) return []
      const { handler, ...rest } = typeof member === "function" ? { handler: member.bind(service) } : member.definition
      return [define(verb, onMember ? `${path}/{${options?.param ?? "id"}}` : path, rest, handler)]
    })
    if (definitions.length > 0) return definitions
    throw new TypeError(`The controller ${controller.key} has none of index, store, show, update and destroy.`)
  })

/** Serves the files of a folder, and nothing outside it or named with a leading dot. A folder gives its index.html. */
export const files = (
  prefix: string,
  folder: string,
  options?: { readonly headers?: Readonly<Record<string, string>> | undefined }
): Route =>
  group(prefix, [get("/*", { hidden: true }, ({ request }) => sendStatic(request, { ...options, root: folder }))])

/** Hands every request beneath `prefix` to an @effect/platform `HttpApp`, which sees the rest of the path. */
export const mount = <E, R>(prefix: string, app: HttpApp.Default<E, R>): Route<Exclude<R, HttpServerRequest>> => {
  // Loaded on demand, because most apps mount nothing and the platform's modules slow the start.
  const load = Effect.promise(() => import("./platform/mount.js"))
  const route = method("*")("/*", { hidden: true }, ({ request }) =>
    Effect.flatMap(load, ({ runMounted }) => runMounted(app, request))
  )
  return make(group(prefix, [route]).definitions)
}
