import { Array, Data, Record, Schema } from "effect"
import { Database, Middleware, Repo, Response, type Router } from "keelson"

/** Answers `{ "errors": { [subject]: [message] } }`. */
export class Refused extends Data.TaggedError("Refused")<{
  readonly httpStatus: number
  readonly subject: string
  readonly message: string
}> {}

export const ErrorBody = Schema.Struct({
  errors: Schema.Record({ key: Schema.String, value: Schema.Array(Schema.String) })
})

const about = (subject: string, message: string) => ({ errors: { [subject]: [message] } })

const fieldOf = (path: string): string => path.split(".").findLast((key) => /\D/.test(key)) ?? "body"

/** The RealWorld error format. */
export const errorFormat: Router.ErrorFormat = ({ error, issues, message }) => {
  if (issues.length > 0) {
    const byField = Array.groupBy(issues, (issue) => fieldOf(issue.path))
    return { errors: Record.map(byField, (found) => found.map((issue) => issue.message)) }
  }
  if (error instanceof Refused) return about(error.subject, message)
  if (error instanceof Middleware.Unauthorized) return about("token", `is ${error.reason}`)
  if (error instanceof Repo.RowNotFound) {
    return about(error.model === "User" ? "profile" : error.model.toLowerCase(), "not found")
  }
  if (error instanceof Database.UniqueViolation) {
    return Response.json(about(error.columns.join(), "has already been taken"), { status: 409 })
  }
  return about("body", message)
}
