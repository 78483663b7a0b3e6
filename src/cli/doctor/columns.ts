// Compares one field with its column.
import { SchemaAST as AST, Option } from "effect"
import type { StoredColumn } from "../../migrations/internal.js"
import type { Table } from "../../repo/internal.js"
import { type Family, familyOf, sizesOf, typeOf } from "../columnTypes.js"
import { type Finding, fault, present, warning } from "./finding.js"

type Column = Table["keys"][number]

interface Match {
  /** What the field holds, for a message. */
  readonly holds: string
  readonly fits: ReadonlyArray<Family>
  /** Columns with which only some values work. */
  readonly partly?: ReadonlyArray<Family>
}

const matches: Readonly<Record<Column["codec"]["kind"], Match>> = {
  text: { holds: "text", fits: ["text", "other"], partly: ["uuid", "date", "decimal"] },
  uuid: { holds: "UUIDs", fits: ["uuid", "text"] },
  integer: { holds: "integers", fits: ["integer"], partly: ["decimal", "float"] },
  bigint: { holds: "bigints", fits: ["integer", "decimal"] },
  float: { holds: "numbers with fractions", fits: ["float", "decimal"], partly: ["integer"] },
  decimal: { holds: "decimals", fits: ["decimal", "text"], partly: ["integer", "float"] },
  boolean: { holds: "booleans", fits: ["boolean", "integer"] },
  datetime: { holds: "times", fits: ["datetime", "text"], partly: ["date"] },
  date: { holds: "days", fits: ["date", "datetime", "text"] },
  json: { holds: "JSON", fits: ["json", "array", "text"] },
  binary: { holds: "bytes", fits: ["binary"] }
}

/** A field that names its spelling also fits the column that the spelling is made for. */
const spelledFor = ({ declaresSpelling, spelling }: Column["codec"]): Family | undefined => {
  if (!declaresSpelling) return undefined
  return spelling?.unit === undefined ? "text" : "integer"
}

export interface Place {
  readonly table: Table
  readonly isView: boolean
  readonly primaryKey: ReadonlyArray<string>
  /** SQLite gives no meaning to a type that it does not know. */
  readonly takesAnyType: boolean
}

const compareTypes = (place: Place, { codec }: Column, stored: StoredColumn, names: Names): Finding | undefined => {
  const [type, { holds, fits, partly }] = [typeOf(stored), matches[codec.kind]]
  const family = familyOf(type)
  const isUnknown = family === "untyped" || (family === "other" && place.takesAnyType)
  if (isUnknown || fits.includes(family) || family === spelledFor(codec)) return undefined
  const message = `${names.field} holds ${holds}, but the column ${names.column} is ${type}. Give them the same type.`
  return partly?.includes(family) ? warning(message) : fault(message)
}

/** The most characters that a field's Schema lets through to its column, or Infinity if it does not say. */
const maxLengthOf = (ast: AST.AST): number => {
  if (AST.isLiteral(ast)) return typeof ast.literal === "string" ? [...ast.literal].length : 0
  if (AST.isUnion(ast)) return Math.max(...ast.types.map(maxLengthOf))
  if (!AST.isRefinement(ast)) return Infinity
  const rule: { readonly maxLength?: number } = { ...Option.getOrUndefined(AST.getJSONSchemaAnnotation(ast)) }
  return Math.min(rule.maxLength ?? Infinity, maxLengthOf(ast.from))
}

/** A field with no limit of its own leaves that to its column. */
const compareLengths = ({ codec }: Column, stored: StoredColumn, names: Names): Finding | undefined => {
  const [type, most] = [typeOf(stored), maxLengthOf(codec.ast)]
  const [room = Infinity] = codec.kind === "text" && familyOf(type) === "text" ? sizesOf(type) : []
  if (most === Infinity || most <= room) return undefined
  return warning(
    `${names.field} takes ${most} characters, but the column ${names.column} is ${type}. Give them the same length.`
  )
}

interface Names {
  readonly field: string
  readonly column: string
}

export const compareColumn = (place: Place, column: Column, stored: StoredColumn): ReadonlyArray<Finding> => {
  const { table, isView, primaryKey } = place
  const names = { field: `${table.model}.${column.field}`, column: `${table.name}.${stored.name}` }
  const mismatch = compareTypes(place, column, stored, names) ?? compareLengths(column, stored, names)
  // A view does not say which of its columns can be NULL.
  if (isView) return present([mismatch])
  const { nullable, kind } = column.codec
  const isFilled = stored.hasDefault || stored.generated !== null
  return present([
    mismatch,
    !nullable &&
      stored.nullable &&
      !primaryKey.includes(stored.name) &&
      fault(
        `${names.field} cannot be null, but the column ${names.column} can. Use Schema.NullOr, or make the column NOT NULL.`
      ),
    // A Schema of any JSON takes null, whether or not it is ever given one.
    nullable &&
      !stored.nullable &&
      (kind === "json" || isFilled ? warning : fault)(
        `${names.field} can be null, but the column ${names.column} cannot. Make the column nullable, or the field not.`
      ),
    table.generated.has(column) &&
      !isFilled &&
      !(nullable && stored.nullable) &&
      fault(
        `${names.field} is left to the database, but the column ${names.column} has no default. Give it one, or declare the field.`
      )
  ])
}
