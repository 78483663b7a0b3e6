// Quicker forms of `ParseResult.decodeUnknown` and its kin, with the same results and issues. Each is prepared on its
// first use and kept for as long as its Schema lives, so asking for one again costs only a look-up.
//
// A value that does not fit is given to Effect's parser, which makes the issue. A Schema's filters and transformations
// then see that value twice.
import { type Effect, Either, ParseResult, type Schema, type SchemaAST } from "effect"
import { misfit, NeedsFiber, type Step, stepOf } from "./schemaSteps.js"

/** The one option that has no bearing on a success. */
export type Options = Pick<SchemaAST.ParseOptions, "errors">

/** Gives an `Either`, which needs no fiber, unless the Schema has effects. */
export type Parser<A, R = never> = (input: unknown, options?: Options) => Effect.Effect<A, ParseResult.ParseIssue, R>

export type EitherParser<A> = (input: unknown, options?: Options) => Either.Either<A, ParseResult.ParseIssue>

type AnyParser = Parser<unknown, unknown>

const noOptions: Options = {}

const prepare = (ast: SchemaAST.AST, decoding: boolean, general: () => AnyParser): AnyParser => {
  let step: Step | undefined
  let byEffect: AnyParser | undefined
  return (input, options) => {
    try {
      step ??= stepOf(ast, decoding)
      const value = step(input, options ?? noOptions)
      if (value !== misfit) return Either.right(value)
    } catch (error) {
      if (!(error instanceof NeedsFiber)) throw error
      step = () => misfit
    }
    byEffect ??= general()
    return byEffect(input, options)
  }
}

/** The types are erased here, since one map holds the parsers of every Schema. Each export below states them again. */
const preparing = (decoding: boolean, general: (schema: Schema.Schema<unknown>) => AnyParser) => {
  const known = new WeakMap<SchemaAST.AST, AnyParser>()
  return (schema: { readonly ast: SchemaAST.AST }): never => {
    let parser = known.get(schema.ast)
    if (parser === undefined) {
      parser = prepare(schema.ast, decoding, () => general(schema as Schema.Schema<unknown>))
      known.set(schema.ast, parser)
    }
    return parser as never
  }
}

/** As `ParseResult.decodeUnknown`. */
export const decoderOf: <A, I, R>(schema: Schema.Schema<A, I, R>) => Parser<A, R> = preparing(
  true,
  ParseResult.decodeUnknown
)

/** As `ParseResult.encodeUnknown`. */
export const encoderOf: <A, I, R>(schema: Schema.Schema<A, I, R>) => Parser<I, R> = preparing(
  false,
  ParseResult.encodeUnknown
)

/** As `ParseResult.decodeUnknownEither`. */
export const eitherDecoderOf: <A, I>(schema: Schema.Schema<A, I>) => EitherParser<A> = preparing(
  true,
  ParseResult.decodeUnknownEither
)

/** As `ParseResult.encodeUnknownEither`. */
export const eitherEncoderOf: <A, I>(schema: Schema.Schema<A, I>) => EitherParser<I> = preparing(
  false,
  ParseResult.encodeUnknownEither
)
