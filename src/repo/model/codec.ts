import { Either, ParseResult, Schema, SchemaAST } from "effect"
import { shortened } from "../errors.js"
import { casts, type Kind } from "./casts.js"
import { isAbsence, storageOf } from "./storage.js"

/** Thrown for a value that does not fit. Whoever knows the table and the row turns it into an error. */
export class Misfit {
  constructor(readonly reason: string) {}
}

/** Converts one field's values. Each function throws a `Misfit`. */
export interface Codec {
  readonly kind: Kind
  readonly nullable: boolean
  readonly hidden: boolean
  /** Whether `JSON.stringify` alone writes the values well. */
  readonly stringifies: boolean
  readonly read: (raw: unknown) => unknown
  readonly write: (value: unknown) => unknown
  /**
   * Like `write`, for a value to compare with: the field's refinements do not apply, and a value of the right type
   * that no row can hold gives undefined.
   */
  readonly operand: (value: unknown) => unknown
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
  const { kind, toEncoded, fromEncoded } = storageOf(ast)
  const cast = casts[kind]
  const nullable = Schema.is(Schema.encodedSchema(schema))(null)
  const plain = kind !== "json" && membersOf(ast).every((member) => plainSchemas.has(member))
  const transformed = !plain && isTransformed(ast)

  const checked = (convert: (input: unknown) => Either.Either<unknown, ParseResult.ParseIssue>) => (input: unknown) =>
    Either.getOrThrowWith(convert(input), (issue) => {
      if (hidden) return new Misfit("the field's Schema refuses the value")
      const [first] = ParseResult.ArrayFormatter.formatIssueSync(issue)
      return new Misfit(shortened([...(first?.path.map(String) ?? []), first?.message].join(": ")))
    })
  const decode = checked(ParseResult.decodeUnknownEither(schema))
  const encode = checked(ParseResult.encodeUnknownEither(schema))
  const encodeOperand = checked(ParseResult.encodeUnknownEither(Schema.make(unrefined(ast))))
  const misfit = (found = ""): never => {
    throw new Misfit(`expected ${cast.expected}${found}`)
  }
  const fitting = (value: unknown): unknown => (value === undefined ? misfit() : value)

  return {
    kind,
    nullable,
    hidden,
    stringifies: !transformed && kind !== "bigint" && kind !== "decimal" && kind !== "binary",
    read: (raw) => {
      if (raw === null) return !nullable ? misfit(", not NULL") : plain ? null : decode(null)
      const value = fitting(cast.read(raw))
      return plain ? value : decode(toEncoded(value))
    },
    write: (value) => {
      if (plain) return value === null && nullable ? null : fitting(cast.write(value))
      const encoded = encode(value)
      return encoded === null ? null : fitting(cast.write(fromEncoded(encoded)))
    },
    operand: (value) => {
      if (value === null) return null
      const encoded = transformed ? encodeOperand(value) : value
      if (encoded === null) return null
      const native = plain ? encoded : fromEncoded(encoded)
      return cast.is(native) ? cast.write(native) : misfit()
    }
  }
}
