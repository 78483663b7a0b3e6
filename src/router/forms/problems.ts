// Turns what a Schema said into messages for the person who filled in the form.
import { SchemaAST as AST, Option, ParseResult, Predicate, Schema } from "effect"
import { expectationOf, isDeclared } from "../input/expectation.js"
import { MessageNameId, type Messages } from "./messages.js"

export interface Problem {
  readonly path: ReadonlyArray<PropertyKey>
  readonly message: string
  /** Whether the app wrote the message, which may then quote the value. */
  readonly isCustom?: boolean
}

type Path = Problem["path"]

const formatted = (issue: ParseResult.ParseIssue): string =>
  ParseResult.ArrayFormatter.formatIssueSync(issue)[0]?.message ?? ""

const readyMessage = (ast: AST.AST, messages: Messages): string | undefined => {
  const name = ast.annotations[MessageNameId] as "email" | "confirmation" | undefined
  return name && messages[name]
}

/** Effect's filters state their bounds for JSON Schema. The value tells which bound of two it is beyond. */
const boundMessage = (ast: AST.Refinement, value: unknown, messages: Messages): string => {
  const rule: Readonly<Record<string, unknown>> = { ...Option.getOrUndefined(AST.getJSONSchemaAnnotation(ast)) }
  const size = typeof value === "string" || Array.isArray(value) ? value.length : Number(value)
  if (typeof value === "string" && value.trim() === "") return messages.required
  if (size < Number(rule.minLength)) return messages.minLength(Number(rule.minLength))
  if (size > Number(rule.maxLength)) return messages.maxLength(Number(rule.maxLength))
  if (size < Number(rule.minItems)) return messages.minItems(Number(rule.minItems))
  if (size > Number(rule.maxItems)) return messages.maxItems(Number(rule.maxItems))
  if (size < Number(rule.minimum)) return messages.min(Number(rule.minimum))
  if (size > Number(rule.maximum)) return messages.max(Number(rule.maximum))
  if (size <= Number(rule.exclusiveMinimum)) return messages.above(Number(rule.exclusiveMinimum))
  if (size >= Number(rule.exclusiveMaximum)) return messages.below(Number(rule.exclusiveMaximum))
  if (String(rule.type) === "integer") return messages.integer
  return /^date/.test(String(rule.format)) ? messages.date : messages.invalid
}

const typeMessage = (ast: AST.AST, messages: Messages): string => {
  const expected = expectationOf(ast)
  const type = AST.typeAST(ast)
  if (expected.file) return messages.file
  if (expected.words.size === 1 && expected.words.has(true)) return messages.ticked
  if (expected.words.size > 0 || expected.boolean) return messages.choice
  if (isDeclared(type, Schema.DateFromSelf) || isDeclared(type, Schema.DateTimeUtcFromSelf)) return messages.date
  const isNumeric = expected.number || AST.isNumberKeyword(type) || isDeclared(type, Schema.BigDecimalFromSelf)
  return AST.isBigIntKeyword(type) ? messages.integer : isNumeric ? messages.number : messages.invalid
}

const missing = (type: AST.AST, path: Path, messages: Messages): Problem => {
  const last = path.at(-1)
  if (typeof last === "number") return { path: path.slice(0, -1), message: messages.minItems(last + 1) }
  const { file, words, text } = expectationOf(type)
  return { path, message: file ? messages.file : words.size > 1 && !text ? messages.choice : messages.required }
}

/** A `message` annotation speaks for the Schema that has it, and for those inside only if it overrides them. */
const hasOwnMessage = (issue: ParseResult.ParseIssue): boolean => {
  if (issue._tag === "Missing") return AST.MissingMessageAnnotationId in issue.ast.annotations
  const annotation = "ast" in issue ? Option.getOrUndefined(AST.getMessageAnnotation(issue.ast)) : undefined
  if (annotation === undefined) return false
  if (issue._tag === "Type" || ("kind" in issue && ["Predicate", "Transformation"].includes(issue.kind))) return true
  const message = annotation(issue)
  return Predicate.hasProperty(message, "override") && message.override === true
}

/** That an optional field is not `undefined` either is nothing to tell. */
const isAboutAbsence = (issue: ParseResult.ParseIssue): boolean =>
  issue._tag === "Type" &&
  (AST.isUndefinedKeyword(issue.ast) || (AST.isLiteral(issue.ast) && issue.ast.literal === null))

/** What Effect's own transformations and the router's dates say, which is meant for programmers. */
const technical = /^(Unable to decode|Expected a date such as)/

export const problemsOf = (
  issue: ParseResult.ParseIssue,
  messages: Messages,
  path: Path = []
): ReadonlyArray<Problem> => {
  const say = (message: string): ReadonlyArray<Problem> => [{ path, message }]
  if (hasOwnMessage(issue)) return [{ path, message: formatted(issue), isCustom: true }]
  switch (issue._tag) {
    case "Pointer":
      return problemsOf(issue.issue, messages, path.concat(issue.path))
    case "Composite":
      return [issue.issues].flat().flatMap((each) => (isAboutAbsence(each) ? [] : problemsOf(each, messages, path)))
    case "Missing":
      return [missing(issue.ast.type, path, messages)]
    case "Refinement": {
      const isPlainRefusal =
        issue.kind === "Predicate" && issue.issue._tag === "Type" && issue.issue.message === undefined
      if (!isPlainRefusal) return problemsOf(issue.issue, messages, path)
      const value = issue.issue.actual
      return say(
        (value === "" ? undefined : readyMessage(issue.ast, messages)) ?? boundMessage(issue.ast, value, messages)
      )
    }
    case "Transformation":
      return problemsOf(issue.issue, messages, path)
    case "Type": {
      const ready = readyMessage(issue.ast, messages)
      if (ready !== undefined) return say(ready)
      if (issue.message !== undefined && !technical.test(issue.message))
        return [{ path, message: issue.message, isCustom: true }]
      return say(issue.actual === "" ? messages.required : typeMessage(issue.ast, messages))
    }
    default:
      return say(messages.invalid)
  }
}
