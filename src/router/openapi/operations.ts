import type { JsonObject } from "./components.js"

type Content = Readonly<Record<string, { readonly schema?: JsonObject }>>

export interface Parameter {
  readonly name: string
  readonly in: "path" | "query" | "header"
  readonly required?: boolean
  readonly schema: JsonObject
}

/** One route, as our own document describes it. */
export interface Operation {
  /** In capitals. */
  readonly method: string
  readonly path: string
  readonly operationId?: string
  readonly summary?: string
  readonly description?: string
  readonly tags?: ReadonlyArray<string>
  readonly parameters?: ReadonlyArray<Parameter>
  readonly requestBody?: { readonly required?: boolean; readonly content: Content }
  readonly responses: Readonly<Record<string, { readonly description: string; readonly content?: Content }>>
  readonly security?: ReadonlyArray<JsonObject>
}

/** What the page and the client read of a document. */
export interface Described {
  readonly info: { readonly title: string; readonly version: string; readonly description?: string }
  readonly paths: Readonly<Record<string, Readonly<Record<string, JsonObject>>>>
  readonly components: { readonly schemas: Readonly<Record<string, JsonObject>> }
}

/** In the order of their paths, and not of the layers that happened to register them first. */
export const operationsOf = ({ paths }: Described): ReadonlyArray<Operation> =>
  Object.keys(paths)
    .sort()
    .flatMap((path) =>
      Object.entries(paths[path] ?? {})
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .map(([method, operation]) => ({ ...operation, method: method.toUpperCase(), path }) as Operation)
    )

/** The media type to use among those offered, which is JSON if possible, and its schema. */
export const preferred = (content: Content = {}): readonly [type: string, schema: JsonObject] | undefined => {
  const type = "application/json" in content ? "application/json" : Object.keys(content)[0]
  return type === undefined ? undefined : [type, content[type]?.schema ?? {}]
}
