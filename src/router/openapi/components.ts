import { isDeepStrictEqual } from "node:util"
import { JSONSchema, type SchemaAST } from "effect"

export type JsonObject = { readonly [field: string]: unknown }

const schemasPath = "#/components/schemas/"

const componentName = (identifier: string): string => identifier.replace(/~[01]|[^\w.-]/g, "_")

/**
 * Effect repeats one `$id` wherever a schema takes anything, which validators refuse, and forbids the extra fields that
 * decoding merely drops.
 */
const tidy = (schema: unknown): JsonObject =>
  JSON.parse(JSON.stringify(schema), (key, value) => {
    if (key === "$ref" && typeof value === "string" && value.startsWith(schemasPath)) {
      return schemasPath + componentName(value.slice(schemasPath.length))
    }
    return (key === "$id" && typeof value === "string") || (key === "additionalProperties" && value === false)
      ? undefined
      : value
  })

/** The parts of a document that its operations share. */
export class Components {
  readonly schemas: Record<string, JsonObject> = {}
  readonly securitySchemes: Record<string, JsonObject> = {}

  /** The JSON Schema of what is on the wire. A Schema with an identifier becomes a component. */
  describe(ast: SchemaAST.AST): JsonObject {
    const definitions: Record<string, JSONSchema.JsonSchema7> = {}
    const schema = JSONSchema.fromAST(ast, { definitions, definitionPath: schemasPath, target: "openApi3.1" })
    for (const [identifier, definition] of Object.entries(definitions)) {
      const [name, component] = [componentName(identifier), tidy(definition)]
      if (Object.hasOwn(this.schemas, name) && !isDeepStrictEqual(this.schemas[name], component)) {
        throw new Error(`Two different Schemas have the identifier ${name}. Rename one.`)
      }
      this.schemas[name] = component
    }
    return tidy(schema)
  }

  resolve(schema: JsonObject): JsonObject {
    const { $ref } = schema
    return typeof $ref === "string" ? (this.schemas[$ref.slice(schemasPath.length)] ?? schema) : schema
  }

  /** Whether an upload is anywhere in the schema, or in a component that it refers to. */
  hasFile(schema: JsonObject): boolean {
    const texts = new Set([JSON.stringify(schema)])
    for (const text of texts) {
      if (text.includes('"format":"binary"')) return true
      for (const [, $ref] of text.matchAll(/"\$ref":"([^"]+)"/g)) texts.add(JSON.stringify(this.resolve({ $ref })))
    }
    return false
  }
}
