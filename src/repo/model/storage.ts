import { BigDecimal, DateTime, identity, Schema, SchemaAST } from "effect"
import { decimalText } from "../../base/decimals.js"
import { casts, type Kind } from "./casts.js"
import { ownText, type Spelling } from "./spellings.js"
import { writesOwnText } from "./times.js"

/** Annotates a Schema whose kind of column cannot be told from its type. */
export const KindId: unique symbol = Symbol.for("keelson/Model/kind")

/** Annotates a Schema with the spelling that it is written in. */
export const SpellingId: unique symbol = Symbol.for("keelson/Model/spelling")

/** How a Schema is stored: the cast, and the steps between the cast's type and the Schema's encoded side. */
export interface Storage {
  readonly kind: Kind
  /** Undefined for the canonical one. */
  readonly spelling?: Spelling
  readonly toEncoded: (value: unknown) => unknown
  readonly fromEncoded: (encoded: unknown) => unknown
}

const direct = (kind: Kind): Storage => ({ kind, toEncoded: identity, fromEncoded: identity })

const asText = <A>(kind: Kind, print: (value: A) => unknown): Storage => ({
  kind,
  toEncoded: (value) => print(value as A),
  fromEncoded: casts[kind].read
})

const utc: Storage = {
  kind: "datetime",
  toEncoded: (date) => DateTime.unsafeFromDate(date as Date),
  fromEncoded: (time) => (DateTime.isDateTime(time) ? DateTime.toDateUtc(time) : undefined)
}

/** For the Schemas that encode as a string, such as `Schema.Date`, but have a column type of their own. */
const textual: Partial<Record<Kind, Storage>> = {
  datetime: asText("datetime", (date: Date) => date.toISOString()),
  bigint: asText("bigint", String),
  decimal: asText("decimal", decimalText)
}

const samples: ReadonlyArray<readonly [unknown, Storage]> = [
  [new Date(0), direct("datetime")],
  [DateTime.unsafeMake(0), utc],
  [BigDecimal.fromBigInt(0n), direct("decimal")],
  [new Uint8Array(), direct("binary")]
]

const ofLiteral = (value: unknown): Storage => {
  if (typeof value === "number") return direct(Number.isInteger(value) ? "integer" : "float")
  return direct(typeof value === "string" ? "text" : typeof value === "bigint" ? "bigint" : "boolean")
}

const common = (members: ReadonlyArray<Storage>): Storage => {
  const [first = direct("json")] = members
  if (members.every(({ kind }) => kind === first.kind)) return first
  if (members.every(({ kind }) => kind === "text" || kind === "uuid")) return direct("text")
  return direct(members.every(({ kind }) => kind === "integer" || kind === "float") ? "float" : "json")
}

export const isAbsence = (ast: SchemaAST.AST): boolean =>
  ast._tag === "UndefinedKeyword" || (ast._tag === "Literal" && ast.literal === null)

const storageByType = (ast: SchemaAST.AST): Storage => {
  const annotated = ast.annotations[KindId] as Kind | undefined
  if (annotated !== undefined) return direct(annotated)
  const id = ast.annotations[SchemaAST.SchemaIdAnnotationId]
  switch (ast._tag) {
    case "StringKeyword":
    case "TemplateLiteral":
      return direct("text")
    case "NumberKeyword":
      return direct("float")
    case "BooleanKeyword":
      return direct("boolean")
    case "BigIntKeyword":
      return direct("bigint")
    case "Literal":
      return ofLiteral(ast.literal)
    case "Enums":
      return common(ast.enums.map(([, value]) => ofLiteral(value)))
    case "Union":
      return common(ast.types.filter((member) => !isAbsence(member)).map(storageOf))
    case "Declaration":
      return samples.find(([sample]) => Schema.is(Schema.make(ast))(sample))?.[1] ?? direct("json")
    case "Refinement": {
      const from = storageOf(ast.from)
      if (id === Schema.IntSchemaId && from.kind === "float") return direct("integer")
      return id === Schema.UUIDSchemaId && from.kind === "text" ? direct("uuid") : from
    }
    case "Transformation": {
      if (id === SchemaAST.ParseJsonSchemaId) return asText("json", JSON.stringify)
      const from = storageOf(ast.from)
      const storage = from.kind === "text" ? (textual[storageOf(ast.to).kind] ?? from) : from
      return storage === textual.datetime && from.kind === "text" && writesOwnText(ast)
        ? { ...storage, spelling: ownText }
        : storage
    }
    default:
      return direct("json")
  }
}

export const storageOf = (ast: SchemaAST.AST): Storage => {
  const spelling = ast.annotations[SpellingId] as Spelling | undefined
  return spelling === undefined ? storageByType(ast) : { ...storageByType(ast), spelling }
}
