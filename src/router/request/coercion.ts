import { SchemaAST as AST, Predicate } from "effect"

const membersOf = (ast: AST.AST): ReadonlyArray<AST.AST> => (AST.isUnion(ast) ? ast.types.flatMap(membersOf) : [ast])

const kindOf = (ast: AST.AST): string => {
  if (AST.isLiteral(ast)) return typeof ast.literal
  if (AST.isEnums(ast)) return typeof ast.enums[0]?.[1]
  if (AST.isNumberKeyword(ast)) return "number"
  if (AST.isBooleanKeyword(ast)) return "boolean"
  return AST.isUndefinedKeyword(ast) || AST.isTupleType(ast) || AST.isDeclaration(ast) ? "other" : "string"
}

const booleans = new Map([
  ...["true", "1", "on", "yes"].map((word) => [word, true] as const),
  ...["false", "0", "off", "no"].map((word) => [word, false] as const)
])

type Coerce = (value: unknown) => unknown

const isExactNumber = (text: string): boolean =>
  /^-?\d+(\.\d+)?$/.test(text) && Math.abs(Number(text)) <= Number.MAX_SAFE_INTEGER

const coerceValue = (ast: AST.AST): Coerce | undefined => {
  const members = membersOf(ast)
  const kinds = new Set(members.map(kindOf))
  if (kinds.has("string")) return undefined
  const list = members.find(AST.isTupleType)
  const element = list?.rest[0] ?? list?.elements[0]
  if (element !== undefined) {
    const each = coerceValue(element.type) ?? ((item: unknown) => item)
    return (value) => (Array.isArray(value) ? value : [value]).map(each)
  }
  return (value) => {
    if (typeof value !== "string") return value
    if (value === "") return undefined
    if (kinds.has("number") && isExactNumber(value)) return Number(value)
    return (kinds.has("boolean") ? booleans.get(value.toLowerCase()) : undefined) ?? value
  }
}

/**
 * Paths, queries, headers and forms hold only text. Where a field of the Schema takes no text, this reads the number,
 * boolean or list that it does take, and counts a blank as absent. What cannot be read is left for the Schema to refuse.
 */
export const coerceFields = (schema: AST.AST): Coerce => {
  const steps = membersOf(AST.encodedAST(schema))
    .flatMap((member) => (AST.isTypeLiteral(member) ? member.propertySignatures : []))
    .flatMap(({ name, type }) => {
      const coerce = coerceValue(type)
      return coerce === undefined ? [] : [{ name, coerce }]
    })
  if (steps.length === 0) return (fields) => fields
  return (fields) => {
    if (!Predicate.isRecord(fields)) return fields
    const result: Record<PropertyKey, unknown> = { ...fields }
    for (const { name, coerce } of steps) {
      if (!Object.hasOwn(result, name)) continue
      result[name] = coerce(result[name])
      if (result[name] === undefined) delete result[name]
    }
    return result
  }
}
