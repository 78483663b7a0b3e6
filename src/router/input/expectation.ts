import { SchemaAST as AST, BigDecimal, Either, Option, ParseResult, Schema } from "effect"
import { Upload } from "../request/multipart.js"

/** What a Schema takes from the client, looking one level deep. */
export interface Expectation {
  /** Any text, as opposed to only `words`. */
  readonly text: boolean
  readonly words: ReadonlySet<unknown>
  readonly number: boolean
  readonly boolean: boolean
  readonly null: boolean
  readonly file: boolean
  readonly structs: ReadonlyArray<AST.TypeLiteral>
  readonly list: AST.TupleType | undefined
}

/** The alternatives on the encoded side. Unlike in `AST.encodedAST`, their fields keep their whole Schemas. */
const alternativesOf = (ast: AST.AST): ReadonlyArray<AST.AST> => {
  if (AST.isRefinement(ast) || AST.isTransformation(ast)) return alternativesOf(ast.from)
  if (AST.isSuspend(ast)) return alternativesOf(ast.f())
  return AST.isUnion(ast) ? ast.types.flatMap(alternativesOf) : [ast]
}

/** Annotating a declared type copies its node, but keeps its functions. */
export const isDeclared = (ast: AST.AST, { ast: known }: Schema.Schema.Any): boolean =>
  AST.isDeclaration(ast) && AST.isDeclaration(known) && ast.decodeUnknown === known.decodeUnknown

const textTags = new Set(["StringKeyword", "TemplateLiteral", "UnknownKeyword", "AnyKeyword"])

const known = new WeakMap<AST.AST, Expectation>()

export const expectationOf = (ast: AST.AST): Expectation => {
  const found = known.get(ast)
  if (found !== undefined) return found
  const all = alternativesOf(ast)
  const values = all.flatMap(
    (each): ReadonlyArray<unknown> =>
      AST.isLiteral(each) ? [each.literal] : AST.isEnums(each) ? each.enums.map(([, value]) => value) : []
  )
  const expectation: Expectation = {
    text: all.some(({ _tag }) => textTags.has(_tag)),
    words: new Set(values),
    number: all.some(AST.isNumberKeyword) || values.some((value) => typeof value === "number"),
    boolean: all.some(AST.isBooleanKeyword) || values.some((value) => typeof value === "boolean"),
    null: values.includes(null),
    file: all.some((each) => isDeclared(each, Upload)),
    structs: all.filter(AST.isTypeLiteral),
    list: all.find(AST.isTupleType)
  }
  known.set(ast, expectation)
  return expectation
}

const blankDecoders = new WeakMap<AST.AST, (blank: string) => Option.Option<unknown>>()

/** What a Schema that takes text makes of a blank: a value, a refusal, or a number that nobody typed. */
export const outcomeOfBlank = (ast: AST.AST, blank: string): "accepted" | "refused" | "zero" => {
  const decode = blankDecoders.get(ast) ?? Option.liftThrowable(ParseResult.decodeUnknown(Schema.make(ast)))
  blankDecoders.set(ast, decode)
  const result: unknown = Option.getOrElse(decode(blank), () => Either.left("threw"))
  // A Schema with effects is not run just to find out.
  if (!Either.isEither(result)) return "accepted"
  if (Either.isLeft(result)) return "refused"
  const value = Option.isOption(result.right) ? Option.getOrUndefined(result.right) : result.right
  return typeof value === "number" || typeof value === "bigint" || BigDecimal.isBigDecimal(value) ? "zero" : "accepted"
}
