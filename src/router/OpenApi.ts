import { Effect, Schema } from "effect"
import { Components, type JsonObject } from "./openapi/components.js"
import { operationOf } from "./openapi/operation.js"
import { pageOf } from "./openapi/page.js"
import * as Response from "./Response.js"
import * as Route from "./Route.js"
import { type Definition, nameOf } from "./routing/definition.js"
import { joinPaths, parsePattern } from "./routing/paths.js"
import type { Registry } from "./routing/registry.js"
import { type Router, requireState } from "./service.js"

export interface Options {
  /** Default `API`. */
  readonly title?: string | undefined
  /** The version of your API. Default `1.0.0`. */
  readonly version?: string | undefined
  readonly description?: string | undefined
  /** The URLs that the API is served at. */
  readonly servers?: ReadonlyArray<string> | undefined
  /** The body of an error, for the routes whose error format the app has replaced. */
  readonly errorBody?: Schema.Schema.Any | undefined
}

/** An OpenAPI 3.1 document: plain JSON data. */
export type Document = {
  readonly openapi: "3.1.0"
  readonly info: { readonly title: string; readonly version: string; readonly description?: string }
  readonly servers?: ReadonlyArray<{ readonly url: string }>
  readonly paths: { readonly [path: string]: { readonly [method: string]: JsonObject } }
  readonly components: {
    readonly schemas: { readonly [name: string]: JsonObject }
    readonly securitySchemes: { readonly [name: string]: JsonObject }
  }
}

const standardErrorBody = Schema.Struct({
  message: Schema.String,
  issues: Schema.optional(
    Schema.Array(
      Schema.Struct({
        in: Schema.Literal("params", "query", "headers", "body"),
        path: Schema.String,
        message: Schema.String
      })
    )
  )
}).annotations({ identifier: "KeelsonError" })

/** The methods that OpenAPI 3.1 has a place for. */
const methods = new Set(["GET", "PUT", "POST", "DELETE", "OPTIONS", "HEAD", "PATCH", "TRACE"])

const templateOf = (path: string): string => joinPaths("", path.replace(/\*$/, "{wildcard}"))

const build = (registry: Registry, options: Options): Document => {
  const components = new Components()
  const globals = registry.middleware.flatMap(({ middleware }) => middleware)
  const paths: Record<string, Record<string, JsonObject>> = {}
  // OpenAPI forbids paths that differ only in their parameters' names, so the first spelling stands for all.
  const spellings = new Map<string, string>()
  const names = new Set<string>()

  const add = (definition: Definition): void => {
    const template = templateOf(definition.path)
    const shape = parsePattern(template).shape.join("/")
    const path = spellings.get(shape) ?? template
    spellings.set(shape, path)
    const errorBody = registry.hasErrorFormat || definition.formats.length > 0 ? options.errorBody : standardErrorBody
    // An id must be unique, and a controller's `update` is two routes.
    const name =
      definition.name && names.has(definition.name)
        ? `${definition.name}_${definition.method.toLowerCase()}`
        : definition.name
    if (name !== undefined && names.has(name)) throw new Error(`Other routes are named ${definition.name} too.`)
    if (name !== undefined) names.add(name)
    const context = { components, globals, errorBody, paramNames: parsePattern(path).names }
    paths[path] = {
      ...paths[path],
      [definition.method.toLowerCase()]: operationOf({ ...definition, name }, context)
    }
  }

  for (const definition of registry.definitions) {
    try {
      if (!definition.hidden && methods.has(definition.method)) add(definition)
    } catch (cause) {
      const advice = "Mend what follows, or give the route `hidden: true`."
      throw new Error(`${nameOf(definition)} cannot be described in OpenAPI. ${advice}\n${(cause as Error).message}`, {
        cause
      })
    }
  }
  const { title = "API", version = "1.0.0", description, servers } = options
  return {
    openapi: "3.1.0",
    info: { title, version, ...(description && { description }) },
    ...(servers && { servers: servers.map((url) => ({ url })) }),
    paths,
    components: { schemas: components.schemas, securitySchemes: components.securitySchemes }
  }
}

/** Describes the routes that are registered now. It dies, naming the route, on a Schema that has no JSON form. */
export const document = (options: Options = {}): Effect.Effect<Document, never, Router> =>
  Effect.map(requireState("OpenApi.document"), ({ registry }) => build(registry, options))

/** A hidden route whose answer is made from the document, and made again only when the routes have changed. */
const documentRoute = (
  path: string,
  options: Options,
  respond: (document: Document) => Response.Response
): Route.Route<Router> => {
  const built = new WeakMap<object, Response.Response>()
  return Route.get(path, { hidden: true }, () =>
    Effect.map(requireState("An OpenAPI route"), ({ registry }) => {
      const response = built.get(registry.table) ?? respond(build(registry, options))
      built.set(registry.table, response)
      return response
    })
  )
}

/** A route that serves the document. */
export const route = (path: string, options: Options = {}): Route.Route<Router> =>
  documentRoute(path, options, (document) => Response.json(document))

/** A route that serves the document as a page for people to browse. The page has no script and no outside asset. */
export const page = (path: string, options: Options = {}): Route.Route<Router> =>
  documentRoute(path, options, (document) => {
    const { markup, headers } = pageOf(document)
    return Response.html(markup, { headers })
  })
