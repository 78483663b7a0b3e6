import { Effect } from "effect"
import { mergeHeaders, noHeaders, type Response, withHeaders } from "../response/outgoing.js"
import type { Middleware } from "../routing/definition.js"

const defaults: Readonly<Record<string, string>> = {
  "content-security-policy":
    "default-src 'self'; img-src 'self' data: https:; style-src 'self' 'unsafe-inline'; object-src 'none'; " +
    "base-uri 'self'; form-action 'self'; frame-ancestors 'self'",
  "cross-origin-opener-policy": "same-origin",
  "referrer-policy": "same-origin",
  "strict-transport-security": "max-age=31536000",
  "x-content-type-options": "nosniff",
  "x-frame-options": "SAMEORIGIN"
}

/** Adds protective headers that a response does not set itself. `overrides` changes them, and `false` drops one. */
export const securityHeaders = (overrides: Readonly<Record<string, string | false>> = {}): Middleware => {
  const chosen = new Map(Object.entries(defaults))
  for (const [name, value] of Object.entries(overrides)) {
    if (value === false) chosen.delete(name.toLowerCase())
    else chosen.set(name.toLowerCase(), value)
  }
  const fixed = mergeHeaders(noHeaders, Object.fromEntries(chosen))
  // Most responses share one object of headers, such as that of JSON, so the last merge can be used again.
  let last = { own: noHeaders, merged: fixed }
  const protect = (response: Response): Effect.Effect<Response> => {
    const own = response.headers
    if (own !== last.own) last = { own, merged: Object.freeze({ ...fixed, ...own }) }
    return Effect.succeed(withHeaders(response, last.merged))
  }
  return (_, next) => Effect.flatMap(next, protect)
}
