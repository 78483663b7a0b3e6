// A list is stored as JSON, unless its column is a PostgreSQL array, whose elements travel as text.
import type { SchemaAST } from "effect"
import { casts } from "./casts.js"
import { isAbsence, storageOf } from "./storage.js"

/** The Schema of a list's elements, or undefined if `ast` is no list. */
export const elementOf = (ast: SchemaAST.AST): SchemaAST.AST | undefined => {
  if (ast._tag === "Refinement" || ast._tag === "Transformation") return elementOf(ast.from)
  if (ast._tag === "TupleType") return (ast.rest[0] ?? ast.elements[0])?.type
  const [only, other] = ast._tag === "Union" ? ast.types.filter((member) => !isAbsence(member)) : []
  return only === undefined || other !== undefined ? undefined : elementOf(only)
}

type Convert = (value: unknown) => unknown

/** Converts the innermost elements, however many dimensions there are. */
const eachElement = (ast: SchemaAST.AST, converterOf: (element: SchemaAST.AST) => Convert): Convert => {
  const element = elementOf(ast)
  const [whole, inner] = [converterOf(ast), element && eachElement(element, converterOf)]
  return (value) =>
    value === null ? null : inner !== undefined && Array.isArray(value) ? value.map(inner) : whole(value)
}

/** Turns an array of texts into the encoded side of a list's Schema. What does not fit is left for the Schema to refuse. */
export const arrayReader = (list: SchemaAST.AST): Convert =>
  eachElement(list, (element) => {
    const { kind, toEncoded } = storageOf(element)
    return (text) => {
      const value = casts[kind].read(text)
      return value === undefined ? text : toEncoded(value)
    }
  })

/** Turns a list's JSON text into the array to bind. */
export const arrayWriter = (list: SchemaAST.AST): Convert => {
  const convert = eachElement(list, (element) => {
    const isJson = storageOf(element).kind === "json" && element._tag !== "UnknownKeyword"
    return (value) => (isJson ? JSON.stringify(value) : value)
  })
  return (json) => convert(JSON.parse(String(json)))
}
