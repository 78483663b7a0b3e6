// Tuned code. Effect's parser gathers issues and keeps a queue for effects at every node, which costs more than a
// query when a page of rows is encoded. These steps work out only the value of a success. A node that is not common,
// or that has options of its own, is left to Effect's parser. schemaCodec.ts is the way in.
import { SchemaAST as AST, type Effect, Either, Option, ParseResult, Predicate, Schema } from "effect"
import { formatIsoTime } from "./isoTime.js"

/** What a step gives for a value that does not fit. */
export const misfit: unique symbol = Symbol("misfit")

/** Thrown by a step that meets an Effect, which only a fiber can run. */
export class NeedsFiber {}

export type Step = (input: unknown, options: AST.ParseOptions) => unknown

const outcomeOf = (result: Effect.Effect<unknown, unknown, unknown>): unknown => {
  if (!Either.isEither(result)) throw new NeedsFiber()
  return result._tag === "Right" ? result.right : misfit
}

const byEffect = (ast: AST.AST, decoding: boolean): Step => {
  const parse = (decoding ? ParseResult.decodeUnknown : ParseResult.encodeUnknown)(Schema.make(ast))
  return (input, options) => outcomeOf(parse(input, options))
}

const andThen =
  (first: Step, second: Step): Step =>
  (input, options) => {
    const value = first(input, options)
    return value === misfit ? misfit : second(value, options)
  }

const unrefined = (ast: AST.AST): AST.AST => (AST.isRefinement(ast) ? unrefined(ast.from) : ast)

const refinement = (ast: AST.Refinement, decoding: boolean): Step => {
  if (!decoding) return andThen(stepOf(AST.typeAST(ast), true), stepOf(unrefined(ast), false))
  const from = stepOf(ast.from, true)
  return (input, options) => {
    const value = from(input, options)
    return value === misfit || ast.filter(value, options, ast)._tag === "Some" ? misfit : value
  }
}

type Convert = (value: unknown, options: AST.ParseOptions, input: unknown) => unknown

const dateAsText = AST.isTransformation(Schema.DateFromString.ast) && Schema.DateFromString.ast.transformation

const converterOf = (ast: AST.Transformation, decoding: boolean): Convert => {
  const kind = ast.transformation
  if (kind._tag === "ComposeTransformation") return (value) => value
  if (kind._tag === "FinalTransformation") {
    const run = decoding ? kind.decode : kind.encode
    const convert: Convert = (value, options, input) => outcomeOf(run(value, options, ast, input))
    if (decoding || kind !== dateAsText) return convert
    return (value, options, input) =>
      (Object.getPrototypeOf(value) === Date.prototype && formatIsoTime(value as Date)) ||
      convert(value, options, input)
  }
  return (value) => {
    // The struct's step has just made this object, so it can be changed.
    const fields = value as Record<PropertyKey, unknown>
    for (const each of kind.propertySignatureTransformations) {
      const from = decoding ? each.from : each.to
      const given = Object.hasOwn(fields, from) ? Option.some(fields[from]) : Option.none()
      const result = decoding ? each.decode(given) : each.encode(given)
      delete fields[from]
      if (Option.isSome(result)) fields[decoding ? each.to : each.from] = result.value
    }
    return fields
  }
}

const transformation = (ast: AST.Transformation, decoding: boolean): Step => {
  const before = stepOf(decoding ? ast.from : ast.to, decoding)
  const after = stepOf(decoding ? ast.to : ast.from, decoding)
  const convert = converterOf(ast, decoding)
  return (input, options) => {
    const value = before(input, options)
    const converted = value === misfit ? misfit : convert(value, options, input)
    return converted === misfit ? misfit : after(converted, options)
  }
}

const struct = (ast: AST.TypeLiteral, decoding: boolean): Step => {
  const fields = ast.propertySignatures.map(({ name, type, isOptional }) => ({
    name,
    isOptional,
    step: stepOf(type, decoding)
  }))
  return (input, options) => {
    if (!Predicate.isRecord(input)) return misfit
    const output: Record<PropertyKey, unknown> = {}
    for (const { name, isOptional, step } of fields) {
      if (isOptional && !Object.hasOwn(input, name)) continue
      const value = step(input[name], options)
      if (value === misfit) return misfit
      output[name] = value
    }
    return output
  }
}

const array =
  (item: Step): Step =>
  (input, options) => {
    if (!Array.isArray(input)) return misfit
    const output: Array<unknown> = []
    for (let index = 0; index < input.length; index++) {
      const value = item(input[index], options)
      if (value === misfit) return misfit
      output.push(value)
    }
    return output
  }

/** Effect tries a union's members in the order written, unless some have a literal field to be looked up by. */
const mayHaveTag = (ast: AST.AST): boolean => {
  if (AST.isRefinement(ast)) return mayHaveTag(ast.from)
  if (AST.isTransformation(ast)) return mayHaveTag(ast.from) || mayHaveTag(ast.to)
  if (AST.isDeclaration(ast)) return Option.exists(AST.getSurrogateAnnotation(ast), mayHaveTag)
  const parts = AST.isTypeLiteral(ast) ? ast.propertySignatures : AST.isTupleType(ast) ? ast.elements : []
  return (
    AST.isSuspend(ast) ||
    parts.some(({ type }) => AST.isLiteral(AST.encodedAST(type)) || AST.isLiteral(AST.typeAST(type)))
  )
}

const union =
  (members: ReadonlyArray<Step>): Step =>
  (input, options) => {
    for (const member of members) {
      const value = member(input, options)
      if (value !== misfit) return value
    }
    return misfit
  }

const compile = (ast: AST.AST, decoding: boolean): Step | undefined => {
  switch (ast._tag) {
    case "StringKeyword":
      return (input) => (typeof input === "string" ? input : misfit)
    case "NumberKeyword":
      return (input) => (typeof input === "number" ? input : misfit)
    case "BooleanKeyword":
      return (input) => (typeof input === "boolean" ? input : misfit)
    case "UndefinedKeyword":
      return (input) => (input === undefined ? input : misfit)
    case "Literal":
      return (input) => (input === ast.literal ? input : misfit)
    case "UnknownKeyword":
    case "AnyKeyword":
    case "VoidKeyword":
      return (input) => input
    case "Declaration": {
      const parse = (decoding ? ast.decodeUnknown : ast.encodeUnknown)(...ast.typeParameters)
      return (input, options) => outcomeOf(parse(input, options, ast))
    }
    case "Refinement":
      return refinement(ast, decoding)
    case "Transformation":
      return transformation(ast, decoding)
    case "TypeLiteral":
      return ast.indexSignatures.length === 0 && ast.propertySignatures.length > 0 ? struct(ast, decoding) : undefined
    case "TupleType": {
      const [item, ...more] = ast.rest
      return item && more.length + ast.elements.length === 0 ? array(stepOf(item.type, decoding)) : undefined
    }
    case "Union":
      return ast.types.some(mayHaveTag) ? undefined : union(ast.types.map((member) => stepOf(member, decoding)))
    default:
      return undefined
  }
}

const hasOwnRules = ({ annotations }: AST.AST): boolean =>
  AST.ParseOptionsAnnotationId in annotations || AST.DecodingFallbackAnnotationId in annotations

const decodingSteps = new WeakMap<AST.AST, Step>()
const encodingSteps = new WeakMap<AST.AST, Step>()

export const stepOf = (ast: AST.AST, decoding: boolean): Step => {
  const known = decoding ? decodingSteps : encodingSteps
  const step = known.get(ast) ?? (hasOwnRules(ast) ? undefined : compile(ast, decoding)) ?? byEffect(ast, decoding)
  known.set(ast, step)
  return step
}
