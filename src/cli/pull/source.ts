// Pieces of TypeScript. Whatever comes from the database goes through `literal`, or has been made an identifier.
import { snakeCase } from "../../repo/internal.js"
import type { Field } from "./models.js"

export const literal = (text: string): string => JSON.stringify(text)

export const listOf = (fields: ReadonlyArray<Field>): string =>
  `[${fields.map(({ name }) => literal(name)).join(", ")}]`

/** One field by its name, or several as a list. */
export const keyOf = (fields: ReadonlyArray<Field>): string =>
  fields.length === 1 ? literal(fields[0]?.name ?? "") : listOf(fields)

export type Entries = ReadonlyArray<string | false>

export const inlineObject = (entries: Entries): string => `{ ${entries.filter(Boolean).join(", ")} }`

const maxInlineLength = 100

/** An object on one line if that is short, and otherwise with a line for each entry. */
export const objectOf = (entries: Entries, indent: string): string => {
  const present = entries.filter(Boolean)
  if (present.length === 0) return "{}"
  const inline = inlineObject(present)
  return inline.length <= maxInlineLength && !inline.includes("\n")
    ? inline
    : `{\n${present.map((entry) => `${indent}  ${entry}`).join(",\n")}\n${indent}}`
}

/** Any JSON includes null already. */
export const fieldEntry = ({ name, source, nullable }: Field): string =>
  `${name}: ${nullable && !source.startsWith("Model.json") ? `Schema.NullOr(${source})` : source}`

/** The option `columns`, for the fields whose columns are not their names in snake case. */
export const columnsEntry = (fields: ReadonlyArray<Field>, indent: string): string | false => {
  const others = fields.filter(({ name, column }) => snakeCase(name) !== column.name)
  const entries = others.map(({ name, column }) => `${name}: ${literal(column.name)}`)
  return others.length > 0 && `columns: ${objectOf(entries, indent)}`
}

const timeNamed = (fields: ReadonlyArray<Field>, name: string): Field | undefined =>
  fields.find((field) => field.name === name && field.kind === "datetime" && field.column.generated === null)

/** The fields that Repo keeps up by itself. */
export const stampsOf = (
  fields: ReadonlyArray<Field>
): { readonly timestamps: ReadonlyArray<Field>; readonly deletedAt: Field | undefined } => {
  const [createdAt, updatedAt, deletedAt] = ["createdAt", "updatedAt", "deletedAt"].map((name) =>
    timeNamed(fields, name)
  )
  return {
    timestamps: createdAt && updatedAt ? [createdAt, updatedAt] : [],
    deletedAt: deletedAt?.nullable ? deletedAt : undefined
  }
}

/** The lines that import those of Effect's and Keelson's modules which `code` uses. */
export const importsFor = (code: string): string => {
  const bare = code.replace(/"(?:[^"\\]|\\.)*"/g, "")
  const line = (from: string, modules: ReadonlyArray<string>): string => {
    const used = modules.filter((name) => new RegExp(`(?<!\\p{ID_Continue})${name}\\.`, "u").test(bare))
    return used.length === 0 ? "" : `import { ${used.join(", ")} } from "${from}"\n`
  }
  return line("effect", ["Schema"]) + line("keelson", ["Model", "Relation"])
}
