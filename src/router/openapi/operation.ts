import { STATUS_CODES } from "node:http"
import { Schema, SchemaAST } from "effect"
import { outgoingAst } from "../input/wireSchema.js"
import { documentationOf } from "../middleware/documented.js"
import { type AnyMiddleware, type Definition, schemaOf } from "../routing/definition.js"
import type { Components, JsonObject } from "./components.js"
import { parametersOf, requestBodyOf } from "./inputs.js"

export interface DocumentContext {
  readonly components: Components
  readonly globals: ReadonlyArray<AnyMiddleware>
  /** The body of an error, where it is known. */
  readonly errorBody: Schema.Schema.Any | undefined
  /** The names that the document gives this path's parameters. */
  readonly paramNames: ReadonlyArray<string>
}

const isNothing = ({ ast }: Schema.Schema.Any): boolean =>
  SchemaAST.isVoidKeyword(ast) || SchemaAST.isUndefinedKeyword(ast)

const responsesOf = (
  definition: Definition,
  middleware: ReadonlyArray<AnyMiddleware>,
  { components, errorBody }: DocumentContext
): JsonObject => {
  const answer = (status: number, body: Schema.Schema.Any | undefined, description = STATUS_CODES[status] ?? "") => ({
    description,
    ...(body &&
      !isNothing(body) && { content: { "application/json": { schema: components.describe(outgoingAst(body.ast)) } } })
  })
  const { params, query, headers, body, response } = definition
  const success = response && schemaOf(response)
  const status = definition.status ?? (success && isNothing(success) ? 204 : 200)
  const others: NonNullable<Definition["responses"]> = Object.assign(
    (params ?? query ?? headers ?? body) ? { 422: "The request is not valid" } : {},
    ...middleware.map((each) => documentationOf(each).responses),
    definition.responses
  )
  return {
    [status]: answer(status, success),
    ...Object.fromEntries(
      Object.entries(others).map(([code, other]) => [
        code,
        Schema.isSchema(other)
          ? answer(Number(code), other)
          : answer(Number(code), Number(code) >= 400 ? errorBody : undefined, `${other}`)
      ])
    )
  }
}

const securityOf = (
  middleware: ReadonlyArray<AnyMiddleware>,
  components: Components
): ReadonlyArray<JsonObject> | undefined => {
  const all = middleware.flatMap((each) => documentationOf(each).security ?? [])
  if (all.length === 0) return undefined
  for (const { name, scheme } of all) components.securitySchemes[name] = scheme
  const requirement = (some: typeof all): JsonObject => Object.fromEntries(some.map(({ name }) => [name, []]))
  const [full, least] = [requirement(all), requirement(all.filter(({ optional }) => !optional))]
  return Object.keys(full).length === Object.keys(least).length ? [full] : [full, least]
}

export const operationOf = (definition: Definition, context: DocumentContext): JsonObject => {
  const { name, summary, description, tags, body } = definition
  const middleware = [...context.globals, ...(definition.middleware ?? [])]
  const parameters = parametersOf(definition, context.paramNames, context.components)
  const fields = {
    operationId: name,
    summary,
    description,
    tags,
    parameters: parameters.length > 0 ? parameters : undefined,
    requestBody: body && requestBodyOf(body, definition.invalid !== undefined, context.components),
    responses: responsesOf(definition, middleware, context),
    security: securityOf(middleware, context.components)
  }
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined))
}
