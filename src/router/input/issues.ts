import { ParseResult } from "effect"
import { type Issue, ValidationError } from "../errors.js"
import { concealing, type IsSecret } from "./secrets.js"

/** One part of a request that its Schema refused. */
export interface Mismatch {
  readonly source: Issue["in"]
  readonly input: unknown
  readonly issue: ParseResult.ParseIssue
  readonly isSecret: IsSecret
}

export const maxIssues = 1000
const maxMessageLength = 300

/** One issue a path. The `undefined` or `null` branch of an optional field explains nothing when another one failed. */
const issuesOf = ({ source, input, issue, isSecret }: Mismatch): ReadonlyArray<Issue> => {
  const byPath = new Map<string, Set<string>>()
  const conceal = concealing(input, isSecret)
  let previous: string | undefined
  for (const { path: keys, message } of ParseResult.ArrayFormatter.formatIssueSync(issue)) {
    const path = keys.map(String).join(".")
    if (/^Expected (undefined|null),/.test(message) && `${previous}.`.startsWith(`${path}.`)) continue
    if (byPath.size === maxIssues) break
    previous = path
    byPath.set(path, (byPath.get(path) ?? new Set<string>()).add(conceal(keys, message)))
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

const mismatches = new WeakMap<ValidationError, ReadonlyArray<Mismatch>>()

export const validationErrorOf = (all: ReadonlyArray<Mismatch>): ValidationError => {
  const error = new ValidationError({ issues: all.flatMap(issuesOf) })
  mismatches.set(error, all)
  return error
}

/** What the route's Schemas said, unless the app made the error itself. It is kept apart, because it holds the input. */
export const mismatchesOf = (error: ValidationError): ReadonlyArray<Mismatch> | undefined => mismatches.get(error)
