import { isDeepStrictEqual } from "node:util"
import { Array, Schema, SchemaAST } from "effect"
import { incomingAst } from "../input/wireSchema.js"
import { multipartType, urlEncodedType } from "../request/bodyFormats.js"
import { type Definition, type Shape, schemaOf } from "../routing/definition.js"
import { parsePattern } from "../routing/paths.js"
import type { Components, JsonObject } from "./components.js"

interface Struct extends JsonObject {
  readonly properties?: Readonly<Record<string, JsonObject>>
  readonly required?: ReadonlyArray<string>
}

const alternativesOf = (schema: JsonObject, components: Components): ReadonlyArray<Struct> => {
  const resolved = components.resolve(schema)
  const { anyOf } = resolved as { readonly anyOf?: ReadonlyArray<JsonObject> }
  return anyOf?.flatMap((member) => alternativesOf(member, components)) ?? [resolved]
}

const describe = (shape: Shape, components: Components): JsonObject =>
  components.describe(incomingAst(schemaOf(shape).ast))

interface Field {
  readonly name: string
  readonly required: boolean
  readonly schema: JsonObject
}

/** The fields of a struct, or of all the structs of a union. One is required only if every struct requires it. */
const fieldsOf = (structs: ReadonlyArray<Struct>): ReadonlyArray<Field> =>
  Array.dedupe(structs.flatMap(({ properties = {} }) => Object.keys(properties))).map((name) => {
    const anyOf = Array.dedupeWith(
      structs.flatMap(({ properties = {} }) => (Object.hasOwn(properties, name) ? [properties[name] ?? {}] : [])),
      isDeepStrictEqual
    )
    return {
      name,
      required: structs.every(({ required }) => required?.includes(name)),
      schema: (anyOf.length === 1 && anyOf[0]) || { anyOf }
    }
  })

/** Whether a query has to use brackets for it: it is an object, or a list of them. */
const isNested = (schema: JsonObject, components: Components, inList = false): boolean =>
  alternativesOf(schema, components).some(
    ({ type, items }) =>
      type === "object" || (type === "array" && (inList || isNested((items || {}) as JsonObject, components, true)))
  )

/** `pathNames` are the names that the document gives this path's parameters. */
export const parametersOf = (
  definition: Definition,
  pathNames: ReadonlyArray<string>,
  components: Components
): ReadonlyArray<JsonObject> => {
  const structsOf = (shape: Shape | undefined) => (shape ? alternativesOf(describe(shape, components), components) : [])
  const params = fieldsOf(structsOf(definition.params))
  const query = structsOf(definition.query)
  const record = query.find(({ additionalProperties }) => additionalProperties !== undefined)
  const others = { type: "object", additionalProperties: record?.additionalProperties }
  return [
    ...parsePattern(definition.path).names.map((name, index) => ({
      name: pathNames[index],
      in: "path",
      required: true,
      schema: params.find((field) => field.name === name)?.schema ?? { type: "string" }
    })),
    ...fieldsOf(query).map(({ name, ...field }) => ({
      name,
      in: "query",
      ...field,
      ...(isNested(field.schema, components) && { style: "deepObject", explode: true })
    })),
    // This is how OpenAPI says that a query takes names of the client's choice. The name itself is not sent.
    ...(record
      ? [{ name: "otherFields", in: "query", required: false, schema: others, style: "form", explode: true }]
      : []),
    ...fieldsOf(structsOf(definition.headers)).map(({ name, ...field }) => ({ name, in: "header", ...field }))
  ]
}

export const requestBodyOf = (body: Shape, isForm: boolean, components: Components): JsonObject => {
  const schema = describe(body, components)
  const encoded = Schema.encodedSchema(schemaOf(body))
  // A request with no body is read as an empty struct.
  const required = !Schema.is(encoded)(SchemaAST.isTypeLiteral(encoded.ast) ? {} : undefined)
  const types = components.hasFile(schema) ? [multipartType] : ["application/json", ...(isForm ? [urlEncodedType] : [])]
  return { required, content: Object.fromEntries(types.map((type) => [type, { schema }])) }
}
