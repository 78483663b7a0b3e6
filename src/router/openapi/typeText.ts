import type { JsonObject } from "./components.js"

/** The parts of a JSON Schema that decide a type. */
interface JsonSchema {
  readonly $ref?: string
  readonly type?: string | ReadonlyArray<string>
  readonly format?: string
  readonly const?: unknown
  readonly enum?: ReadonlyArray<unknown>
  readonly not?: unknown
  readonly anyOf?: ReadonlyArray<JsonSchema>
  readonly oneOf?: ReadonlyArray<JsonSchema>
  readonly items?: JsonSchema | ReadonlyArray<JsonSchema> | boolean
  readonly prefixItems?: ReadonlyArray<JsonSchema>
  readonly additionalItems?: JsonSchema | boolean
  readonly minItems?: number
  readonly maxItems?: number
  readonly properties?: Readonly<Record<string, JsonSchema>>
  readonly required?: ReadonlyArray<string>
  readonly additionalProperties?: JsonSchema | boolean
  readonly patternProperties?: Readonly<Record<string, JsonSchema>>
}

export const keyText = (name: string): string => (/^[A-Za-z_$][\w$]*$/.test(name) ? name : JSON.stringify(name))

export const objectText = (members: ReadonlyArray<string>): string =>
  members.length === 0 ? "Record<string, never>" : `{\n${members.join("\n").replace(/^/gm, "  ")}\n}`

const union = (types: ReadonlyArray<string>): string => [...new Set(types)].join(" | ") || "never"

/** A JSON Schema as a TypeScript type. `nameOf` gives the name that stands for a shared component. */
export const typeText = (root: JsonObject, nameOf: (component: string) => string): string => {
  const arrayOf = (schema: JsonSchema): string => {
    const { items, minItems = 0 } = schema
    const listed: ReadonlyArray<JsonSchema> | undefined =
      schema.prefixItems ?? (Array.isArray(items) ? items : undefined)
    const rest = (Array.isArray(items) ? schema.additionalItems : items) as JsonSchema | boolean | undefined
    if (listed === undefined) return schema.maxItems === 0 ? "[]" : `ReadonlyArray<${typeOf(rest)}>`
    const elements = listed.map((item, index) => (index < minItems ? typeOf(item) : `(${typeOf(item)})?`))
    return `readonly [${[...elements, ...(rest ? [`...Array<${typeOf(rest)}>`] : [])].join(", ")}]`
  }

  const objectOf = ({
    properties = {},
    required = [],
    additionalProperties,
    patternProperties = {}
  }: JsonSchema): string => {
    const members = Object.entries(properties).map(
      ([name, schema]) => `${keyText(name)}${required.includes(name) ? "" : "?"}: ${typeOf(schema)}`
    )
    const others = [...(additionalProperties ? [additionalProperties] : []), ...Object.values(patternProperties)]
    // An index signature must cover the named members too.
    const other = members.length === 0 && others.length > 0 ? union(others.map(typeOf)) : "unknown"
    return objectText(others.length > 0 || members.length === 0 ? [...members, `[key: string]: ${other}`] : members)
  }

  const typeOf = (schema: JsonSchema | boolean | undefined): string => {
    if (typeof schema !== "object") return schema === false ? "never" : "unknown"
    if (schema.$ref !== undefined) return nameOf(schema.$ref.slice(schema.$ref.lastIndexOf("/") + 1))
    const literals = "const" in schema ? [schema.const] : schema.enum
    if (literals !== undefined) return union(literals.map((value) => JSON.stringify(value)))
    const choices = schema.anyOf ?? schema.oneOf
    if (choices !== undefined) return union(choices.map(typeOf))
    if (typeof schema.type === "object") return union(schema.type.map((type) => typeOf({ ...schema, type })))
    switch (schema.type) {
      case "array":
        return arrayOf(schema)
      case "object":
        return objectOf(schema)
      case "string":
        return schema.format === "binary" ? "Blob" : "string"
      case "integer":
        return "number"
      case "number":
      case "boolean":
      case "null":
        return schema.type
      default:
        return schema.not === undefined ? "unknown" : "never"
    }
  }

  return typeOf(root as JsonSchema)
}
