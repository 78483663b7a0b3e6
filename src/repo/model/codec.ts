import { Either, identity, ParseResult, Schema, SchemaAST } from "effect"
import { eitherDecoderOf, eitherEncoderOf } from "../../base/schemaCodec.js"
import { shortened } from "../errors.js"
import { casts, isNumeric, type Kind } from "./casts.js"
import { canonicalSpellings, ownNumber, ownText, readSpelled, type Spelling } from "./spellings.js"
import { isAbsence, SpellingId, storageOf } from "./storage.js"
import { betweenWholes, holdsTimes, millisOf, timeMakerOf } from "./times.js"

/** Thrown for a value that does not fit. Whoever knows the table and the row turns it into an error. */
export class Misfit {
  constructor(readonly reason: string) {}
}

/** Converts one field's values. Each function throws a `Misfit`. */
export interface Codec {
  readonly ast: SchemaAST.AST
  readonly kind: Kind
  /** How the field writes its values, for the kinds that can be stored in several ways. */
  readonly spelling: Spelling | undefined
  /** Whether the Schema names that spelling. */
  readonly declaresSpelling: boolean
  readonly nullable: boolean
  readonly hidden: boolean
  /** Whether `JSON.stringify` alone writes the values well. */
  readonly stringifies: boolean
  readonly read: (raw: unknown) => unknown
  readonly write: (value: unknown) => unknown
  /**
   * A value to compare with by `operator`, in the canonical spelling. The field's refinements do not apply, and a value
   * of the right type that no row can hold gives undefined.
   */
  readonly operand: (value: unknown, operator?: string) => unknown
  /** A stored value as `operand` would give it, or undefined if it cannot be read. It does not throw. */
  readonly canonical: (raw: unknown) => unknown
  /** A time as a value of the field, for automatic timestamps. */
  readonly timeAt: (millis: number) => unknown
}

/** These Schemas check no more than their casts do. Skipping them makes reading several times quicker. */
const plainSchemas = new Set(
  [Schema.String, Schema.Int, Schema.Number, Schema.Boolean, Schema.Date, Schema.DateFromSelf].map(({ ast }) => ast)
)

const membersOf = (ast: SchemaAST.AST): ReadonlyArray<SchemaAST.AST> =>
  ast._tag === "Union" ? ast.types.filter((member) => !isAbsence(member)) : [ast]

const unrefined = (ast: SchemaAST.AST): SchemaAST.AST => {
  if (ast._tag === "Refinement") return unrefined(ast.from)
  return ast._tag === "Union" ? SchemaAST.Union.make(ast.types.map(unrefined)) : ast
}

const isTransformed = (ast: SchemaAST.AST): boolean => membersOf(unrefined(ast)).some(SchemaAST.isTransformation)

export const makeCodec = (schema: Schema.Schema.AnyNoContext, hidden = false): Codec => {
  const { ast } = schema
  const { kind, toEncoded, fromEncoded, spelling: declared } = storageOf(ast)
  const cast = casts[kind]
  const nullable = Schema.is(Schema.encodedSchema(schema))(null)
  const plain =
    kind !== "json" && membersOf(ast).every((member) => plainSchemas.has(member) || SpellingId in member.annotations)
  const transformed = !plain && isTransformed(ast)
  const isNumberedTime = transformed && isNumeric(kind) && holdsTimes(ast)
  const spelling = declared ?? (isNumberedTime ? ownNumber : canonicalSpellings[kind])
  const parse = declared?.unit === undefined ? cast.read : (raw: unknown) => readSpelled(declared, raw)
  const spell = declared?.write ?? identity
  let makeTime: ((millis: number) => unknown) | undefined

  const checked = (convert: (input: unknown) => Either.Either<unknown, ParseResult.ParseIssue>) => (input: unknown) =>
    Either.getOrThrowWith(convert(input), (issue) => {
      if (hidden) return new Misfit("the field's Schema refuses the value")
      const [first] = ParseResult.ArrayFormatter.formatIssueSync(issue)
      return new Misfit(shortened([...(first?.path.map(String) ?? []), first?.message].join(": ")))
    })
  const decode = checked(eitherDecoderOf(schema))
  const encode = checked(eitherEncoderOf(schema))
  const encodeOperand = checked(eitherEncoderOf(Schema.make(unrefined(ast))))
  const misfit = (found = ""): never => {
    throw new Misfit(`expected ${cast.expected}${found}`)
  }
  const fitting = (value: unknown): unknown => (value === undefined ? misfit() : value)

  /** Such a Schema gets the time as ISO text, which says the same in every zone, and failing that the stored text. */
  const decodeOwnText = (iso: unknown, raw: unknown): unknown => {
    const decoded = Either.getOrUndefined(Either.try(() => decode(iso)))
    return Number.isNaN(millisOf(decoded)) ? decode(raw) : decoded
  }
  const read = (raw: unknown): unknown => {
    if (raw === null) return !nullable ? misfit(", not NULL") : plain ? null : decode(null)
    const value = fitting(parse(raw))
    if (plain) return value
    return declared === ownText ? decodeOwnText(toEncoded(value), raw) : decode(toEncoded(value))
  }
  /** A Schema may round a time as it encodes it. A filter still means the time that it was given. */
  const unrounded = (operand: unknown, encoded: unknown, time: unknown, operator: string): unknown => {
    const lost = millisOf(time) - millisOf(Either.getOrUndefined(Either.try(() => read(encoded))))
    if (!lost) return operand
    if (kind === "datetime") return cast.write(new Date(Date.parse(String(operand)) + lost))
    return betweenWholes(Number(operand) - (lost < 0 ? 1 : 0), operator) ?? undefined
  }

  return {
    ast,
    kind,
    spelling,
    declaresSpelling: declared !== undefined,
    nullable,
    hidden,
    stringifies: !transformed && kind !== "bigint" && kind !== "decimal" && kind !== "binary",
    read,
    write: (value) => {
      if (plain) return value === null && nullable ? null : spell(fitting(cast.write(value)))
      const encoded = encode(value)
      if (encoded === null) return null
      const canonical = fitting(cast.write(fromEncoded(encoded)))
      return declared === ownText ? encoded : spell(canonical)
    },
    operand: (value, operator = "=") => {
      if (value === null) return null
      const encoded = transformed ? encodeOperand(value) : value
      if (encoded === null) return null
      const native = plain ? encoded : fromEncoded(encoded)
      const operand = cast.is(native) ? cast.write(native) : misfit()
      const mayRound = isNumberedTime || declared === ownText
      return mayRound && operand !== undefined ? unrounded(operand, encoded, value, operator) : operand
    },
    canonical: (raw) => cast.write(parse(raw)),
    timeAt: (millis) => {
      makeTime ??= timeMakerOf(ast)
      return makeTime(millis)
    }
  }
}
