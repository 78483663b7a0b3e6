import { Effect } from "effect"
import { type Middleware, type Request, Response } from "../router/index.js"
import { contentSecurityPolicy } from "./page.js"

/** Says whether a request may use the dashboard. */
export type Authorize<R = never> = (request: Request.Request) => boolean | Effect.Effect<boolean, unknown, R>

export const isAuthorized = <R>(
  authorize: Authorize<R>,
  request: Request.Request
): Effect.Effect<boolean, unknown, R> =>
  Effect.suspend(() => {
    const answer = authorize(request)
    return Effect.map(Effect.isEffect(answer) ? Effect.scoped(answer) : Effect.succeed(answer), (yes) => yes === true)
  })

/** Another site may link to the page. It may not read it, and so an app's own CORS rules do not open it. */
const isCrossSite = ({ method, headers }: Request.Request): boolean => {
  if (method === "GET" && headers["sec-fetch-mode"] === "navigate") return false
  const site = headers["sec-fetch-site"]
  if (site !== undefined) return site !== "same-origin"
  // Browsers send Sec-Fetch-Site only over HTTPS and to localhost.
  return headers.origin !== undefined && headers.origin.replace(/^https?:\/\//, "") !== headers.host
}

const refusalOf = (request: Request.Request): string | undefined => {
  if (isCrossSite(request)) return "The dashboard takes no requests from other sites."
  // No form can send a header, whatever else an old browser leaves out.
  if (request.method === "POST" && request.headers["x-keelson-dashboard"] === undefined) {
    return "An action of the dashboard needs the header X-Keelson-Dashboard."
  }
  return undefined
}

/** The URL may hold a token, and the page holds payloads: neither is to reach a cache, a frame or a Referer. */
const protect = Response.setHeaders({
  "cache-control": "no-store",
  "content-security-policy": contentSecurityPolicy,
  "cross-origin-opener-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
  "x-frame-options": "DENY",
  "x-robots-tag": "noindex"
})

export const guard =
  (authorize: Authorize): Middleware.Middleware =>
  (request, next) => {
    const refusal = refusalOf(request)
    if (refusal !== undefined) return protect(Response.error(403, refusal))
    return Effect.flatMap(isAuthorized(authorize, request), (allowed) =>
      Effect.map(allowed ? next : Effect.succeed(Response.error(403, "You may not use the dashboard.")), protect)
    )
  }
