import { tableName } from "../../repo/internal.js"
import type { Field, PulledModel } from "./models.js"
import { columnsEntry, fieldEntry, importsFor, listOf, literal, objectOf, stampsOf } from "./source.js"

const isSecret = ({ name }: Field): boolean => /^((encrypted|hashed)?password(digest|hash)?|remembertoken)$/i.test(name)

export const modelFile = ({ name, table, fields, key }: PulledModel): string => {
  const isView = table.kind === "view"
  const { timestamps, deletedAt } = stampsOf(fields)
  const stamps = deletedAt === undefined ? timestamps : [...timestamps, deletedAt]
  // Any other kind of key has to be given in a list.
  const loneKey = key.length === 1 ? key.find(({ kind }) => /^(integer|float|bigint|text|uuid)$/.test(kind)) : undefined
  const isImplied = (field: Field): boolean =>
    field === loneKey
      ? field.kind === "integer" && field.column.generated === "counter"
      : stamps.includes(field) && field.source === "Schema.Date" && field.nullable === (field === deletedAt)

  const declared = fields.filter((field) => !isImplied(field))
  const fillable = isView ? [] : declared.filter((field) => !stamps.includes(field) && field.column.generated === null)
  const generated = declared.filter(
    (field) => !stamps.includes(field) && (field.column.hasDefault || field.column.generated !== null)
  )
  const hidden = fields.filter(isSecret)
  const options = [
    table.name !== tableName(name) && `table: ${literal(table.name)}`,
    loneKey?.name !== "id" && `primaryKey: ${loneKey === undefined ? listOf(key) : literal(loneKey.name)}`,
    columnsEntry(fields, "    "),
    fillable.length < declared.length && `fillable: ${listOf(fillable)}`,
    hidden.length > 0 && `hidden: ${listOf(hidden)}`,
    generated.length > 0 && `generated: ${listOf(generated)}`,
    timestamps.length === 0 && "timestamps: false",
    deletedAt !== undefined && "softDeletes: true"
  ]
  const parts = [
    literal(name),
    objectOf(declared.map(fieldEntry), "  "),
    options.some(Boolean) && objectOf(options, "  ")
  ]
  const code = `export const ${name} = Model.make(
  ${parts.filter(Boolean).join(",\n  ")}
)

export type ${name} = Model.Row<typeof ${name}>
`
  return `${importsFor(code)}\n${code}`
}
