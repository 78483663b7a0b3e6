import { Effect, Either, type ParseResult, Schema, SchemaAST } from "effect"
import { decoderOf, type Options } from "../../base/schemaCodec.js"
import type { Issue } from "../errors.js"
import { isFormType } from "../request/bodyFormats.js"
import type { Exchange } from "../request/exchange.js"
import { type Definition, type Shape, schemaOf } from "../routing/definition.js"
import { expectationOf } from "./expectation.js"
import { type Mismatch, validationErrorOf } from "./issues.js"
import { secretsOf } from "./secrets.js"
import { readTextInput } from "./textInput.js"
import { incomingAst } from "./wireSchema.js"

type Source = Issue["in"]
export type Input = { readonly request: Exchange } & Record<Source, unknown>

/** Every issue costs memory and time, so the check of a body with more values than this stops at its first. */
const maxValuesInFull = 20_000

const allErrors: Options = { errors: "all" }

/** Makes the function that gives one part of a request in the form that its Schema decodes. */
const readerOf = (source: Source, { ast }: Schema.Schema.Any): ((input: Input) => unknown) => {
  const { structs } = expectationOf(ast)
  if (source === "body") {
    const isStruct = SchemaAST.isTypeLiteral(SchemaAST.encodedAST(ast))
    return ({ request, body }) => {
      if (isFormType(request.contentType.type) && (body !== undefined || isStruct))
        return readTextInput(ast, (body ?? {}) as Record<string, unknown>, true, request)
      // With no body at all, the client learns of each missing field.
      return body === undefined && isStruct ? {} : body
    }
  }
  if (source !== "headers") return ({ request }) => readTextInput(ast, request[source], false, request)
  const names = structs.flatMap(({ propertySignatures }) => propertySignatures.map(({ name }) => String(name)))
  return ({ request }) => {
    const sent = names.filter((name) => Object.hasOwn(request.headers, name.toLowerCase()))
    const named = Object.fromEntries(sent.map((name) => [name, request.headers[name.toLowerCase()]]))
    return readTextInput(ast, names.length > 0 ? named : request.headers, false, request)
  }
}

const stepOf = (source: Source, shape: Shape) => {
  const schema = Schema.make(incomingAst(schemaOf(shape).ast))
  return { source, read: readerOf(source, schema), decode: decoderOf(schema), isSecret: secretsOf(schema.ast) }
}

const sources: ReadonlyArray<Source> = ["params", "query", "headers", "body"]

/** Decodes every part that has a Schema, and then runs `handle` or fails with the issues of all of them. */
export const validated = (
  definition: Definition,
  handle: (input: Input) => Effect.Effect<unknown, unknown>
): ((request: Exchange) => Effect.Effect<unknown, unknown>) => {
  const steps = sources.flatMap((source) => {
    const shape = definition[source]
    return shape === undefined ? [] : [stepOf(source, shape)]
  })

  const run = (input: Input, index: number, refused: ReadonlyArray<Mismatch>): Effect.Effect<unknown, unknown> => {
    const step = steps[index]
    if (step === undefined) return refused.length === 0 ? handle(input) : Effect.fail(validationErrorOf(refused))
    const { source, isSecret } = step
    const sent = step.read(input)
    const proceed = (result: Either.Either<unknown, ParseResult.ParseIssue>) => {
      if (Either.isLeft(result))
        return run(input, index + 1, [...refused, { source, input: sent, issue: result.left, isSecret }])
      input[source] = source === "params" ? { ...input.request.params, ...(result.right as object) } : result.right
      return run(input, index + 1, refused)
    }
    // A Schema without effects gives an Either at once.
    const result = step.decode(
      sent,
      source === "body" && input.request.values > maxValuesInFull ? undefined : allErrors
    )
    return Either.isEither(result)
      ? proceed(result as Either.Either<unknown, ParseResult.ParseIssue>)
      : Effect.flatMap(Effect.either(result), proceed)
  }

  const start = (request: Exchange, body: unknown) =>
    run({ request, params: request.params, query: request.query, headers: request.headers, body }, 0, [])
  return definition.body === undefined
    ? (request) => start(request, undefined)
    : (request) => Effect.flatMap(request.body, (body) => start(request, body))
}
