import { BigDecimal, DateTime, Option, Schema, SchemaAST } from "effect"

export type AnySchema = Schema.Schema.AnyNoContext

/** Writes a value as `{ "~name": text }`, so that a union can tell it from a string. */
const labelled = (name: string, schema: AnySchema): SchemaAST.AST =>
  Schema.transform(Schema.Struct({ [`~${name}`]: schema }), Schema.typeSchema(schema), {
    strict: false,
    decode: (wrapper) => wrapper[`~${name}`],
    encode: (value) => ({ [`~${name}`]: value })
  }).ast

const bigint = labelled("bigint", Schema.BigInt)

/** Effect declares these types without saying what they are, so each is known by a value that it accepts. */
const declared: ReadonlyArray<readonly [sample: unknown, SchemaAST.AST]> = [
  [new Date(0), labelled("date", Schema.Date)],
  [DateTime.unsafeMake(0), labelled("utc", Schema.DateTimeUtc)],
  [BigDecimal.fromBigInt(0n), labelled("decimal", Schema.BigDecimal)],
  [new Uint8Array(), labelled("bytes", Schema.Uint8ArrayFromBase64)]
]

/** A declaration that takes any object, as a hand-written one may, is none of those types. */
const declaredForm = (ast: SchemaAST.AST): SchemaAST.AST | undefined => {
  const accepts = Option.liftThrowable(Schema.is(Schema.make(ast)))
  const takes = (sample: unknown): boolean => Option.contains(accepts(sample), true)
  return takes({}) ? undefined : declared.find(([sample]) => takes(sample))?.[1]
}

/** Gives `ast` itself where nothing in it needs a JSON form. */
const withJsonForms = (ast: SchemaAST.AST): SchemaAST.AST => {
  let changed = false
  const inner = (member: SchemaAST.AST): SchemaAST.AST => {
    const result = withJsonForms(member)
    changed ||= result !== member
    return result
  }
  const ifChanged = (rebuilt: SchemaAST.AST): SchemaAST.AST => (changed ? rebuilt : ast)
  switch (ast._tag) {
    case "BigIntKeyword":
      return bigint
    case "Declaration":
      return declaredForm(ast) ?? ast
    case "Suspend":
      return new SchemaAST.Suspend(() => withJsonForms(ast.f()))
    case "Union":
      return ifChanged(SchemaAST.Union.make(ast.types.map(inner)))
    case "TupleType":
      return ifChanged(
        new SchemaAST.TupleType(
          ast.elements.map(({ type, isOptional }) => new SchemaAST.OptionalType(inner(type), isOptional)),
          ast.rest.map(({ type }) => new SchemaAST.Type(inner(type))),
          true
        )
      )
    case "TypeLiteral":
      return ifChanged(
        new SchemaAST.TypeLiteral(
          ast.propertySignatures.map((p) => new SchemaAST.PropertySignature(p.name, inner(p.type), p.isOptional, true)),
          ast.indexSignatures.map(({ parameter, type }) => new SchemaAST.IndexSignature(parameter, inner(type), true))
        )
      )
    default:
      return ast
  }
}

const known = new WeakMap<SchemaAST.AST, AnySchema>()

/** `schema`, carried on to JSON where it stops at a date, a bigint, a decimal or bytes, as a model's fields may. */
export const portable = (schema: AnySchema): AnySchema => {
  let result = known.get(schema.ast)
  if (result === undefined) {
    const encoded = SchemaAST.encodedAST(schema.ast)
    const json = withJsonForms(encoded)
    result = json === encoded ? schema : Schema.compose(Schema.make(json), schema)
    known.set(schema.ast, result)
  }
  return result
}
