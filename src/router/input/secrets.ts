// What a client sent as a secret is never sent back, because answers end up in logs, proxies and screenshots.
import { SchemaAST as AST, Option, Predicate } from "effect"

const secretName =
  /password|passwd|passphrase|passcode|secret|token|jwt|signature|credential|authorization|cookie|(^|_)(pass|pwd|pin|t?otp|cvv|cvc|ssn|card_?number)(_|$)|(^|_|api)key$|(^|(auth|access|verification|recovery|reset|security|backup|mfa|2fa)_?)code$/

export const isNamedLikeSecret = (name: string): boolean =>
  secretName.test(
    name
      .replace(/([a-z])([A-Z])/g, "$1_$2")
      .replace(/\W/g, "_")
      .toLowerCase()
  )

const isRedacted = (ast: AST.AST): boolean =>
  Option.exists(AST.getTypeConstructorAnnotation(ast), ({ _tag }) => _tag === "effect/Redacted")

/** The names of the fields that hold a `Redacted`, on either side. "" stands for the Schema as a whole. */
const redactedNames = (schema: AST.AST): ReadonlySet<string> => {
  const names = new Set<string>()
  const seen = new Map<AST.AST, Set<string>>()
  const visit = (ast: AST.AST, name: string): void => {
    if (seen.get(ast)?.has(name)) return
    seen.set(ast, (seen.get(ast) ?? new Set<string>()).add(name))
    if (isRedacted(ast)) names.add(name)
    else if (AST.isRefinement(ast)) visit(ast.from, name)
    else if (AST.isSuspend(ast)) visit(ast.f(), name)
    else if (AST.isTransformation(ast)) for (const side of [ast.from, ast.to]) visit(side, name)
    else if (AST.isUnion(ast)) for (const member of ast.types) visit(member, name)
    else if (AST.isTupleType(ast)) for (const { type } of [...ast.elements, ...ast.rest]) visit(type, name)
    else if (AST.isTypeLiteral(ast)) {
      for (const field of ast.propertySignatures) visit(field.type, String(field.name))
      for (const { type } of ast.indexSignatures) visit(type, name)
    }
  }
  visit(schema, "")
  return names
}

/** Whether the field of this name is a secret. */
export type IsSecret = (name: string) => boolean

export const secretsOf = (schema: AST.AST): IsSecret => {
  const names = redactedNames(schema)
  return (name) => names.has("") || names.has(name) || isNamedLikeSecret(name)
}

/** Effect's messages quote the value in these two ways. */
export const withoutValue = (message: string): string =>
  message.replace(/, actual .*/s, "").replace(/Unable to decode .* into /s, "Unable to decode it into ")

/** Searching every message for more than this many would be a cheap way to keep the server busy. */
const maxSecrets = 100

/** A name comes before its value, and no message is shown at this length. */
const maxSearched = 2000

const secretValues = (input: unknown, isSecret: IsSecret): ReadonlyArray<string> => {
  const values: Array<string> = []
  const visit = (value: unknown, within: boolean): void => {
    if (values.length > maxSecrets || value instanceof Uint8Array) return
    if (Array.isArray(value)) for (const item of value) visit(item, within)
    else if (Predicate.isRecord(value)) for (const key in value) visit(value[key], within || isSecret(key))
    else if (within && (typeof value === "string" || typeof value === "number")) values.push(String(value).trim())
  }
  visit(input, isSecret(""))
  return values.filter(Boolean).sort((a, b) => b.length - a.length)
}

/** Makes the function that takes the secrets of `input` out of a message about the field at `path`. */
export const concealing = (
  input: unknown,
  isSecret: IsSecret
): ((path: ReadonlyArray<PropertyKey>, message: string) => string) => {
  const values = secretValues(input, isSecret)
  // An app's own message can quote a value in any way. A very short one is taken out only where it is in quotes.
  const forms = values.flatMap((value) => [
    JSON.stringify(value),
    ...(value.length < 4 ? [] : [value, value.toLowerCase()])
  ])
  return (path, message) => {
    if (values.length > maxSecrets) return "is not valid"
    const plain = withoutValue(message)
    // The value of a struct is quoted with the names of its fields, even inside text that was encoded twice.
    const quoted = plain === message ? [] : (message.slice(0, maxSearched).match(/[\w-]{1,64}(?=\\*"?[:=])/g) ?? [])
    const isAboutSecret = isSecret("") || [...path.map(String), ...quoted].some(isSecret)
    return forms.reduce((text, form) => text.replaceAll(form, "***"), isAboutSecret ? plain : message)
  }
}
