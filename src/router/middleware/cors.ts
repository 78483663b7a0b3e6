import { Duration, Effect } from "effect"
import * as Response from "../Response.js"
import type { Middleware } from "../routing/definition.js"
import { normalOrigin } from "./origins.js"

export interface CorsOptions {
  /** Origins such as `https://app.example.com`, a test for them, or `*` for any. */
  readonly origins: "*" | ReadonlyArray<string> | ((origin: string) => boolean)
  /** Default: GET, HEAD, POST, PUT, PATCH and DELETE. */
  readonly methods?: ReadonlyArray<string> | undefined
  /** The request headers that are allowed. Default: whichever the browser asks for. */
  readonly headers?: ReadonlyArray<string> | undefined
  /** The response headers that scripts may read. */
  readonly exposeHeaders?: ReadonlyArray<string> | undefined
  /** Allows cookies. It cannot go with `*`. Default false. */
  readonly credentials?: boolean | undefined
  /** How long a browser may remember a preflight. Default 10 minutes. */
  readonly maxAge?: Duration.DurationInput | undefined
}

const checkOrigin = (origin: string): string => {
  const normal = normalOrigin(origin)
  if (normal !== undefined) return normal
  throw new TypeError(
    `The CORS origin ${JSON.stringify(origin)} is not valid. Write it like https://example.com, or give "*" or a function in place of the list.`
  )
}

const testOf = ({ origins }: CorsOptions): ((origin: string) => boolean) => {
  if (typeof origins === "function") return origins
  if (origins === "*") return () => true
  const listed = new Set(origins.map(checkOrigin))
  return (origin) => listed.has(origin)
}

/** Lets the pages of other origins call the app. Put it before authentication, which a preflight cannot pass. */
export const cors = (options: CorsOptions): Middleware => {
  const anyOrigin = options.origins === "*"
  if (anyOrigin && options.credentials) {
    throw new TypeError('CORS with credentials cannot allow "*": any site could act as your users. List the origins.')
  }
  const allows = testOf(options)
  const methods = (options.methods ?? ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"]).join(", ").toUpperCase()
  const maxAge = `${Math.floor(Duration.toSeconds(options.maxAge ?? "10 minutes"))}`
  const exposed = options.exposeHeaders && { "access-control-expose-headers": options.exposeHeaders.join(", ") }

  return ({ method, headers }, next) => {
    const origin = anyOrigin ? "*" : headers.origin
    const grant =
      origin !== undefined && allows(origin)
        ? {
            "access-control-allow-origin": origin,
            ...(options.credentials && { "access-control-allow-credentials": "true" })
          }
        : undefined
    if (method === "OPTIONS" && headers.origin !== undefined && "access-control-request-method" in headers) {
      const allowed = options.headers?.join(", ") ?? headers["access-control-request-headers"]
      const terms = grant && {
        ...grant,
        ...(allowed && { "access-control-allow-headers": allowed }),
        "access-control-allow-methods": methods,
        "access-control-max-age": maxAge
      }
      return Response.empty({ headers: { ...terms, vary: "Origin, Access-Control-Request-Headers" } })
    }
    return Effect.map(next, (response) => {
      const vary = response.headers.vary === undefined ? "Origin" : `${response.headers.vary}, Origin`
      return Response.setHeaders(response, { ...grant, ...(grant && exposed), ...(!anyOrigin && { vary }) })
    })
  }
}
