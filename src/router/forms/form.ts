import { Predicate } from "effect"
import { ValidationError } from "../errors.js"
import { maxIssues, mismatchesOf } from "../input/issues.js"
import { concealing, type IsSecret } from "../input/secrets.js"
import { pathAsSent } from "../input/textInput.js"
import type { Request } from "../request/exchange.js"
import type { Fields } from "../request/fields.js"
import type { Messages } from "./messages.js"
import { type Problem, problemsOf } from "./problems.js"

/** A form that was refused. Both records go by the names of its inputs, such as `email` or `lines[0][qty]`. */
export interface Form {
  readonly request: Request
  /** What was typed in, without files and secrets. A name that was sent several times has an array. */
  readonly values: Fields
  /** Messages for the person who typed it. Those about the form as a whole are under the name `""`. */
  readonly errors: { readonly [name: string]: ReadonlyArray<string> | undefined }
}

const isFieldSource = (source: string): boolean => source === "body" || source === "query"

const stringsIn = (error: unknown, member: string): ReadonlyArray<string> =>
  Predicate.hasProperty(error, member) ? [error[member] ?? []].flat().map(String) : []

const plain = (name: string): string => name.replace(/_/g, "").toLowerCase()

/** The errors of the database and of `Repo` are known by their tags, since the router works without either. */
const storageProblems = (
  error: unknown,
  sent: Fields<unknown>,
  messages: Messages
): ReadonlyArray<Problem> | undefined => {
  const tag = stringsIn(error, "_tag")[0]
  const names = ["fields", "columns", "field"].flatMap((member) => stringsIn(error, member)).map(plain)
  const inputs = Object.keys(sent).filter((input) =>
    names.includes(plain(/([^[\]]*)\]?$/.exec(input.slice(-200))?.[1] ?? ""))
  )
  const about = (message: string) => inputs.map((input) => ({ path: [input], message }))
  if (tag === "UniqueViolation")
    return inputs.length > 0 ? about(messages.taken) : [{ path: [], message: messages.taken }]
  // A fault in a value that the form did not send is the program's, and no message would help.
  if (inputs.length === 0) return undefined
  if (tag === "ForeignKeyViolation") return about(messages.unknown)
  const length = /is over (\d+) characters/.exec(stringsIn(error, "reason").join())?.[1]
  if (tag === "InvalidValue") return about(length === undefined ? messages.invalid : messages.maxLength(Number(length)))
  return undefined
}

/** Undefined for an error that changing the form's fields cannot mend. */
const problemsIn = (error: unknown, sent: Fields<unknown>, messages: Messages): ReadonlyArray<Problem> | undefined => {
  if (!(error instanceof ValidationError)) return storageProblems(error, sent, messages)
  if (!error.issues.every((issue) => isFieldSource(issue.in))) return undefined
  return (
    mismatchesOf(error)?.flatMap(({ issue }) => problemsOf(issue, messages)) ??
    error.issues.map(({ path, message }) => ({ path: path.split("."), message, isCustom: true }))
  )
}

/** The items of a list that was sent under one name, as boxes are, have no inputs of their own. */
const inputNameOf = ([first = "", ...rest]: Problem["path"], sent: Fields<unknown>): string => {
  let name = String(first)
  for (const key of rest) if (sent[name] === undefined) name += `[${String(key)}]`
  return name
}

/** `read` is what was read from `sent` for the form's Schema. */
export const formOf = (
  request: Request,
  error: unknown,
  sent: Fields<unknown>,
  read: unknown,
  isSecret: IsSecret,
  messages: Messages
): Form | undefined => {
  const problems = problemsIn(error, sent, messages)
  if (problems === undefined) return undefined
  const isSecretInput = (name: string): boolean => isSecret("") || name.split(/[[\]]/).some(isSecret)
  const values: Record<string, string | ReadonlyArray<string>> = Object.create(null)
  for (const [name, value] of Object.entries(sent)) {
    const texts = [value].flat().filter(Predicate.isString)
    if (texts.length > 0 && !isSecretInput(name)) values[name] = typeof value === "string" ? value : texts
  }
  const conceal = concealing(sent, isSecretInput)
  const errors: Record<string, ReadonlyArray<string>> = Object.create(null)
  for (const { path, message, isCustom } of problems.slice(0, maxIssues)) {
    const name = inputNameOf(pathAsSent(read, path), sent)
    const text = isCustom ? conceal(path, messages.custom(message)) : message
    errors[name] = [...new Set([...(errors[name] ?? []), text])]
  }
  return { request, values, errors }
}
