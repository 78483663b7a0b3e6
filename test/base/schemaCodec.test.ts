import { deepStrictEqual } from "node:assert"
import { expect, it } from "@effect/vitest"
import { Arbitrary, Context, Effect, Either, FastCheck as fc, ParseResult, Schema } from "effect"
import { decoderOf, eitherDecoderOf, eitherEncoderOf, encoderOf } from "../../src/base/schemaCodec.js"
import { misfit, stepOf } from "../../src/base/schemaSteps.js"

type Any = Schema.Schema<any, any>

class Point extends Schema.Class<Point>("Point")({ x: Schema.Int, at: Schema.Date }) {}
class Circle extends Schema.TaggedClass<Circle>()("Circle", { radius: Schema.NumberFromString }) {}
const Tree: Any = Schema.Struct({ n: Schema.Int, next: Schema.NullOr(Schema.suspend(() => Tree)) })
const Effectful = Schema.transformOrFail(Schema.String, Schema.String, {
  decode: (text, _, ast) =>
    Effect.suspend(() => (text.length > 3 ? Effect.fail(new ParseResult.Type(ast, text)) : Effect.succeed(`${text}!`))),
  encode: (text) => Effect.sync(() => text.slice(1))
})

const leaves: ReadonlyArray<Schema.Schema.All> = [
  ...[Schema.String, Schema.Number, Schema.Boolean, Schema.Null, Schema.Undefined, Schema.Void, Schema.Unknown],
  ...[Schema.Int, Schema.NonEmptyString, Schema.Trim, Schema.NumberFromString, Schema.BigInt, Schema.UUID],
  ...[Schema.Date, Schema.DateFromString, Schema.DateFromSelf, Schema.DateTimeUtc, Schema.Uint8ArrayFromBase64],
  ...[Schema.Literal("a"), Schema.Literal("a", 1, true), Schema.Enums({ A: 0, B: "b" }), Schema.Struct({})],
  Schema.TemplateLiteral("id-", Schema.Number),
  Schema.NumberFromString.pipe(Schema.int(), Schema.between(0, 9), Schema.brand("Digit")),
  Schema.compose(Schema.Trim, Schema.NonEmptyString),
  Schema.transformLiteral("on", true),
  ...[Point, Circle, Tree, Effectful]
]

const { schema: schemas } = fc.letrec<{ schema: Any }>((tie) => {
  const inner = tie("schema")
  const field = fc.tuple(inner, fc.nat(7), fc.nat(999)).map(([schema, kind, id]) => {
    if (kind === 0) return Schema.optional(schema)
    if (kind === 1) return Schema.optionalWith(schema, { exact: true })
    if (kind === 2) return Schema.optionalWith(schema, { as: "Option", nullable: true })
    if (kind === 3) return Schema.optionalWith(Schema.Int, { default: () => id })
    return schema
  })
  const names = fc.constantFrom("a", "b", "c", "length")
  const struct = fc.dictionary(names, field, { minKeys: 1, maxKeys: 3 }).map((fields) => Schema.Struct(fields))
  const around = (wrap: (schema: Any) => Schema.Schema.All) => inner.map(wrap)
  const all = fc.oneof(
    { maxDepth: 3, depthSize: "medium" },
    { arbitrary: fc.constantFrom(...leaves), weight: 6 },
    { arbitrary: struct, weight: 6 },
    { arbitrary: fc.array(inner, { minLength: 2, maxLength: 3 }).map((each) => Schema.Union(...each)), weight: 4 },
    fc.tuple(inner, inner).map(([a, b]) => Schema.Tuple(a, Schema.optionalElement(b))),
    around(Schema.Array),
    around(Schema.NonEmptyArray),
    around(Schema.NullOr),
    around(Schema.OptionFromNullOr),
    around(Schema.Chunk),
    around((value) => Schema.Record({ key: Schema.String, value })),
    around((value) => Schema.Struct({ a: Schema.propertySignature(value).pipe(Schema.fromKey("z")) })),
    around((a) => Schema.Union(Schema.Struct({ a }), Schema.TaggedStruct("T", { a }))),
    around((a) => Schema.Struct({ a }).annotations({ parseOptions: { onExcessProperty: "error" } })),
    around((a) => a.annotations({ decodingFallback: () => Either.right("fallback") })),
    around((a) => Schema.Array(a).pipe(Schema.filter((items) => items.length !== 1 || "not one")))
  )
  return { schema: all as fc.Arbitrary<Any> }
})

const junk = fc.oneof(
  fc.constantFrom(undefined, null, "", " a ", "7", "on", 1.5, Number.NaN, new Date(Number.NaN), new Date(8e15), []),
  fc.anything({ maxDepth: 1, withDate: true })
)

/** `value` with one part, chosen by `path`, removed, inherited, joined by another or replaced. */
const spoiled = (value: any, path: ReadonlyArray<number>, other: unknown): unknown => {
  const [choice, ...rest] = path
  const isPlain = Array.isArray(value) || (value && Object.getPrototypeOf(value) === Object.prototype)
  if (choice === undefined || !isPlain) return other
  if (choice === 0) return Object.create(value)
  const copy = Array.isArray(value) ? [...value] : { ...value }
  const key = Object.keys(value)[choice % Object.keys(value).length]
  if (key === undefined || choice === 1) copy.extra = other
  else if (choice === 2) delete copy[key]
  else copy[key] = spoiled(value[key], rest, other)
  return copy
}

/** The value with its order of keys, or the whole text of the issue, or what was thrown. */
const outcome = (parse: () => Effect.Effect<unknown, ParseResult.ParseIssue>) => {
  try {
    return Either.match(Effect.runSync(Effect.either(parse())), {
      onLeft: (issue) => ({ issue: ParseResult.TreeFormatter.formatIssueSync(issue) }),
      onRight: (value) => ({ value, json: JSON.stringify(value, (_, v) => (typeof v === "bigint" ? `${v}` : v)) })
    })
  } catch (error) {
    return { thrown: String(error) }
  }
}

const pairs = [
  [decoderOf, ParseResult.decodeUnknown],
  [encoderOf, ParseResult.encodeUnknown],
  [eitherDecoderOf, ParseResult.decodeUnknownEither],
  [eitherEncoderOf, ParseResult.encodeUnknownEither]
] as const

it("gives Effect's results and issues for any Schema, and for good and spoiled values", () => {
  const seen = { value: 0, issue: 0 }
  const cases = schemas.chain((schema) =>
    fc.tuple(fc.constant(schema), Arbitrary.make(schema), fc.array(fc.nat(9), { maxLength: 3 }), junk)
  )
  const property = fc.property(cases, fc.constantFrom("first", "all"), ([schema, typed, path, other], errors) => {
    const encoded = (outcome(() => ParseResult.encodeUnknown(schema)(typed)) as { value?: unknown }).value
    for (const input of [typed, encoded, spoiled(typed, path, other), spoiled(encoded, path, other)]) {
      for (const [ours, effects] of pairs) {
        const expected = outcome(() => effects(schema)(input, { errors }))
        const actual = outcome(() => ours(schema)(input, { errors }))
        // Node 20 takes two invalid dates for different, so those are compared by their JSON alone.
        if ("json" in expected && !expected.json?.includes("null")) deepStrictEqual(actual, expected)
        else expect(actual).toEqual(expected)
        seen["value" in expected ? "value" : "issue"]++
      }
    }
  })
  fc.assert(property, { seed: 20_261, numRuns: 600, endOnFailure: true })
  expect(Math.min(seen.value, seen.issue)).toBeGreaterThan(2000)
})

it("works out a common Schema's success by its own steps, and prepares them once", () => {
  const Row = Schema.Array(Schema.Struct({ id: Schema.Int, at: Schema.Date, note: Schema.NullOr(Schema.String) }))
  const encode = stepOf(Row.ast, false)
  expect(encode([{ id: 1, at: new Date(0), note: null, secret: 1 }], {})).toEqual([
    { id: 1, at: "1970-01-01T00:00:00.000Z", note: null }
  ])
  expect(encode([{ id: 1.5, at: new Date(0), note: null }], {})).toBe(misfit)
  expect(encoderOf(Row)).toBe(encoderOf(Row))
})

it.effect("runs a Schema's effects once, with the caller's services", () =>
  Effect.gen(function* () {
    class Seen extends Context.Tag("Seen")<Seen, Array<string>>() {}
    const Noted = Schema.String.pipe(Schema.filterEffect((text) => Effect.map(Seen, (seen) => seen.push(text) > 0)))
    const seen: Array<string> = []
    const decode = decoderOf(Schema.Struct({ name: Noted }))
    for (const name of ["a", "b"]) expect(yield* Effect.provideService(decode({ name }), Seen, seen)).toEqual({ name })
    expect(seen).toEqual(["a", "b"])
  })
)
