// A route's Schemas as they apply to what travels over HTTP. Nodes that need no change are kept as they are.
import { SchemaAST as AST, DateTime, Option, ParseResult, Schema } from "effect"
import { parseStrictDate } from "./dates.js"
import { isDeclared } from "./expectation.js"

type Rewrite = (ast: AST.AST) => AST.AST

/** A copy of a node with some members replaced. AST's constructors would check and flatten them again. */
const withMembers = <A extends object>(node: A, members: Partial<A>): A =>
  Object.entries(members).every(([key, member]) => member === Reflect.get(node, key))
    ? node
    : Object.assign(Object.create(Object.getPrototypeOf(node)), node, members)

const mapAll = <A>(items: ReadonlyArray<A>, change: (item: A) => A): ReadonlyArray<A> => {
  const changed = items.map(change)
  return changed.every((item, index) => item === items[index]) ? items : changed
}

/** Applies `replace` throughout a Schema, or only on its encoded side. */
const rewriting = (side: "encoded" | "both", replace: (ast: AST.AST) => AST.AST | undefined): Rewrite => {
  const known = new WeakMap<AST.AST, AST.AST>()
  const typed = <A extends { readonly type: AST.AST }>(holders: ReadonlyArray<A>): ReadonlyArray<A> =>
    mapAll(holders, (holder) => withMembers(holder, { type: rewrite(holder.type) } as Partial<A>))
  const descend: Rewrite = (ast) => {
    switch (ast._tag) {
      case "Refinement":
        return withMembers(ast, { from: rewrite(ast.from) })
      case "Transformation":
        return withMembers(ast, { from: rewrite(ast.from), to: side === "both" ? rewrite(ast.to) : ast.to })
      case "Union":
        return withMembers(ast, { types: mapAll(ast.types, rewrite) as AST.Union["types"] })
      case "TupleType":
        return withMembers(ast, { elements: typed(ast.elements), rest: typed(ast.rest) })
      case "TypeLiteral":
        return withMembers(ast, {
          propertySignatures: typed(ast.propertySignatures),
          indexSignatures: typed(ast.indexSignatures)
        })
      case "Suspend":
        return new AST.Suspend(() => rewrite(ast.f()), ast.annotations)
      default:
        return ast
    }
  }
  // A class is described by a struct that it keeps in an annotation.
  const withSurrogate: Rewrite = (ast) => {
    const surrogate = AST.isTransformation(ast) ? Option.getOrUndefined(AST.getSurrogateAnnotation(ast)) : undefined
    if (surrogate === undefined || rewrite(surrogate) === surrogate) return ast
    return withMembers(ast, { annotations: { ...ast.annotations, [AST.SurrogateAnnotationId]: rewrite(surrogate) } })
  }
  const rewrite: Rewrite = (ast) => {
    const result = known.get(ast) ?? replace(ast) ?? withSurrogate(descend(ast))
    known.set(ast, result)
    return result
  }
  return rewrite
}

const dateReaders: ReadonlyArray<readonly [Schema.Schema.Any, (date: Date) => unknown]> = [
  [Schema.DateFromString, (date) => date],
  [Schema.DateTimeUtc, (date) => Option.getOrUndefined(DateTime.make(date))]
]

const dateAdvice = "Expected a date such as 2024-03-01 or 2024-03-01T10:30:00Z"

const withStrictDates = rewriting("both", (ast) => {
  if (!AST.isTransformation(ast) || ast.transformation._tag !== "FinalTransformation") return undefined
  const [, convert] =
    dateReaders.find(([known]) => AST.isTransformation(known.ast) && known.ast.transformation === ast.transformation) ??
    []
  if (convert === undefined) return undefined
  const decode = (text: string) => {
    const date = parseStrictDate(text)
    return date === undefined
      ? ParseResult.fail(new ParseResult.Type(ast, text, `${dateAdvice}, actual ${JSON.stringify(text)}`))
      : ParseResult.succeed(convert(date))
  }
  return withMembers(ast, { transformation: new AST.FinalTransformation(decode, ast.transformation.encode) })
})

/** A model's fields may stop at types that JSON lacks. These are the forms in which responses write them. */
const jsonFormOf = (ast: AST.AST): AST.AST | undefined => {
  if (AST.isBigIntKeyword(ast)) return Schema.BigInt.ast
  if (isDeclared(ast, Schema.Uint8ArrayFromSelf)) return Schema.Uint8ArrayFromBase64.ast
  return isDeclared(ast, Schema.BigDecimalFromSelf) ? Schema.BigDecimal.ast : undefined
}

const withJsonForms = rewriting("encoded", jsonFormOf)

/** What a request is decoded by. */
export const incomingAst: Rewrite = (ast) => withStrictDates(withJsonForms(ast))

/** What describes a response, once it is written as JSON. */
export const outgoingAst: Rewrite = rewriting("encoded", (ast) => {
  if (isDeclared(ast, Schema.DateFromSelf)) return Schema.DateFromString.ast
  return isDeclared(ast, Schema.DateTimeUtcFromSelf) ? Schema.DateTimeUtc.ast : jsonFormOf(ast)
})
