import { Effect } from "effect"
import * as Response from "../Response.js"
import { isJsonType, parseContentType } from "../request/charsets.js"
import type { Middleware } from "../routing/definition.js"

const refused = Response.error(415, "The body must be JSON. Send Content-Type: application/json.")

/** Answers 415 to a body that is not `application/json` or a `+json` type. A request with no body passes. */
export const jsonOnly =
  (): Middleware =>
  ({ headers, bytes }, next) => {
    if (isJsonType(parseContentType(headers["content-type"]).type)) return next
    if (Number(headers["content-length"]) > 0) return refused
    return Effect.flatMap(bytes, ({ length }) => (length === 0 ? next : Effect.succeed(refused)))
  }
