import { STATUS_CODES } from "node:http"
import { Cause, Effect, Option, Predicate } from "effect"
import { HttpError, type Issue, refusal, ValidationError } from "../errors.js"
import { isNamedLikeSecret, withoutValue } from "../input/secrets.js"
import type { Request } from "../request/exchange.js"
import { mergeCookies } from "./cookies.js"
import { changed, isResponse, mergeHeaders, noHeaders, type Response, type ResponseHeaders } from "./outgoing.js"
import { fromValue } from "./results.js"

/** A request that went wrong, as an error format sees it. */
export interface Failure {
  readonly status: number
  /** Safe to show: a 5xx other than an `HttpError` has a fixed text here, except under `APP_DEBUG`. */
  readonly message: string
  /** The bad fields of a `ValidationError`, and otherwise empty. */
  readonly issues: ReadonlyArray<Issue>
  /** What the program failed or died with. */
  readonly error: unknown
}

/**
 * Gives a body to send with the failure's status, or a `Response` with a status of its own. `undefined` leaves the
 * failure to the format around this one.
 */
export type ErrorFormat = (failure: Failure, request: Request) => unknown

export type Fail = (request: Request, cause: Cause.Cause<unknown>) => Effect.Effect<Response>

const standardFormat: ErrorFormat = ({ message, issues }) => (issues.length > 0 ? { message, issues } : { message })

const declaredStatus = (error: unknown): number | undefined => {
  const status = Predicate.hasProperty(error, "httpStatus") ? error.httpStatus : undefined
  return typeof status === "number" && Number.isInteger(status) && status >= 400 && status <= 599 ? status : undefined
}

const messageOf = (error: unknown): string => {
  if (typeof error === "string") return error
  if (Predicate.hasProperty(error, "message") && error.message) return String(error.message)
  return Predicate.hasProperty(error, "_tag") ? String(error._tag) : "Unknown error"
}

/** An error whose `message` is meant for logs gives the client's as `httpMessage`. */
const clientMessageOf = (error: unknown): string => {
  if (Predicate.hasProperty(error, "httpMessage") && typeof error.httpMessage === "string") return error.httpMessage
  const isAboutSecret = Predicate.hasProperty(error, "field") && isNamedLikeSecret(String(error.field))
  return isAboutSecret ? withoutValue(messageOf(error)) : messageOf(error)
}

const describe = (cause: Cause.Cause<unknown>, debug: boolean): [Failure, ResponseHeaders] => {
  const error = Cause.squash(cause)
  // `orDie` says that an error is not the client's business, so a defect has no say in the status. The exceptions
  // are a thrown `HttpError`, and an outage of the database, which a workflow's calls can report in no other way.
  const isOutage = Predicate.isTagged(error, "SqlError") && declaredStatus(error) === 503
  const status = Cause.isFailure(cause) || error instanceof HttpError || isOutage ? declaredStatus(error) : undefined
  if (status === undefined) {
    return [{ status: 500, message: debug ? messageOf(error) : "Internal Server Error", issues: [], error }, noHeaders]
  }
  const issues = error instanceof ValidationError ? error.issues : []
  const headers = Predicate.hasProperty(error, "httpHeaders") ? (error.httpHeaders as ResponseHeaders) : noHeaders
  // An outage's message may name hosts and tables. That of an `HttpError` is written for the client.
  const shown = status < 500 || debug || error instanceof HttpError
  return [
    { status, message: shown ? clientMessageOf(error) : (STATUS_CODES[status] ?? "Server Error"), issues, error },
    headers
  ]
}

const render = (formats: ReadonlyArray<ErrorFormat>, failure: Failure, request: Request): Response => {
  let result: unknown
  for (const format of formats) result ??= format(failure, request)
  result ??= standardFormat(failure, request)
  return isResponse(result) && result.unformatted === undefined
    ? result
    : isResponse(result)
      ? render([], { ...failure, status: result.status, message: result.unformatted ?? "" }, request)
      : fromValue(result, failure.status)
}

/** Turns a failure into a response, by the first of `formats` that takes it. A 5xx is logged. */
export const failWith = (formats: ReadonlyArray<ErrorFormat>, debug: boolean): Fail => {
  const answer = (using: ReadonlyArray<ErrorFormat>, request: Request, cause: Cause.Cause<unknown>) =>
    Effect.suspend(() => {
      const [failure, headers] = describe(cause, debug)
      const rendered = render(using, failure, request)
      const response = changed(rendered, { headers: { ...mergeHeaders(noHeaders, headers), ...rendered.headers } })
      if (response.status < 500) return Effect.succeed(response)
      // The route and not the URL, which may hold a token.
      const name = `${request.method} ${Option.getOrElse(request.route, () => "(no route)")}`
      return Effect.as(Effect.logError(`${name} failed with ${response.status}.`, cause), response)
    })
  return (request, cause) =>
    Effect.catchAllDefect(answer(formats, request, cause), (defect) =>
      answer([], request, Cause.sequential(Cause.die(defect), Cause.flatMap(cause, Cause.die)))
    )
}

/** Shapes a `Response.error` by the app's error format. */
export const formatted = (request: Request, response: Response, message: string, fail: Fail): Effect.Effect<Response> =>
  Effect.map(fail(request, Cause.fail(refusal(response.status, message, response.headers))), (shaped) =>
    changed(shaped, { cookies: mergeCookies(response.cookies, shaped.cookies) })
  )
