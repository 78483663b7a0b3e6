import { SchemaAST as AST, Effect, Either, ParseResult } from "effect"
import { decoderOf, type Options } from "../../base/schemaCodec.js"
import { type Issue, ValidationError } from "../errors.js"
import { type Definition, type Shape, schemaOf } from "../routing/definition.js"
import { multipartType, urlEncodedType } from "./bodyFormats.js"
import { coerceFields } from "./coercion.js"
import type { Exchange } from "./exchange.js"

type Source = Issue["in"]
export type Input = { readonly request: Exchange } & Record<Source, unknown>

const maxIssues = 1000
const maxMessageLength = 300
/** Every issue costs memory and time, so the check of a body with more values than this stops at its first. */
const maxValuesInFull = 20_000

/** One issue a path. The `undefined` or `null` branch of an optional field explains nothing when another one failed. */
const issuesOf = (source: Source, issue: ParseResult.ParseIssue): ReadonlyArray<Issue> => {
  const byPath = new Map<string, Set<string>>()
  let previous: string | undefined
  for (const { path: keys, message } of ParseResult.ArrayFormatter.formatIssueSync(issue)) {
    const path = keys.map(String).join(".")
    if (/^Expected (undefined|null),/.test(message) && `${previous}.`.startsWith(`${path}.`)) continue
    if (byPath.size === maxIssues) break
    previous = path
    byPath.set(path, (byPath.get(path) ?? new Set<string>()).add(message))
  }
  return Array.from(byPath, ([path, messages]) => {
    const message = [...messages].join("; ")
    return {
      in: source,
      path,
      message: message.length > maxMessageLength ? `${message.slice(0, maxMessageLength)}…` : message
    }
  })
}

const fieldNames = (ast: AST.AST): ReadonlyArray<string> | undefined => {
  const encoded = AST.encodedAST(ast)
  return AST.isTypeLiteral(encoded) ? encoded.propertySignatures.map(({ name }) => String(name)) : undefined
}

const allErrors: Options = { errors: "all" }

type Decode = (input: Input) => Effect.Effect<unknown, ParseResult.ParseIssue>

const sourceDecoder = (source: Source, shape: Shape): Decode => {
  const schema = schemaOf(shape)
  const decode = decoderOf(schema)
  const parse = (input: unknown, options: Options = allErrors) => decode(input, options)
  const coerce = coerceFields(schema.ast)
  const names = fieldNames(schema.ast)
  if (source === "headers" && names !== undefined) {
    return ({ request }) => {
      const sent = names.filter((name) => Object.hasOwn(request.headers, name.toLowerCase()))
      return parse(coerce(Object.fromEntries(sent.map((name) => [name, request.headers[name.toLowerCase()]]))))
    }
  }
  if (source !== "body") return (input) => parse(coerce(input[source]))
  return ({ request, body }) => {
    // With no body at all, the client learns of each missing field.
    if (body === undefined) return parse(names === undefined ? undefined : {})
    const { type } = request.contentType
    if (type === urlEncodedType || type === multipartType) return parse(coerce(body))
    return parse(body, request.values > maxValuesInFull ? { errors: "first" } : undefined)
  }
}

const sources: ReadonlyArray<Source> = ["params", "query", "headers", "body"]

/** Decodes every part that has a Schema, and then runs `handle` or fails with the issues of all of them. */
export const validated = (
  definition: Definition,
  handle: (input: Input) => Effect.Effect<unknown, unknown>
): ((request: Exchange) => Effect.Effect<unknown, unknown>) => {
  const steps = sources.flatMap((source) => {
    const shape = definition[source]
    return shape === undefined ? [] : [{ source, decode: sourceDecoder(source, shape) }]
  })

  const run = (input: Input, index: number, issues: ReadonlyArray<Issue>): Effect.Effect<unknown, unknown> => {
    const step = steps[index]
    if (step === undefined) return issues.length === 0 ? handle(input) : Effect.fail(new ValidationError({ issues }))
    const { source } = step
    const proceed = (result: Either.Either<unknown, ParseResult.ParseIssue>) => {
      if (Either.isLeft(result)) return run(input, index + 1, [...issues, ...issuesOf(source, result.left)])
      input[source] = source === "params" ? { ...input.request.params, ...(result.right as object) } : result.right
      return run(input, index + 1, issues)
    }
    // A Schema without effects gives an Either at once.
    const result: Effect.Effect<unknown, ParseResult.ParseIssue> = step.decode(input)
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
