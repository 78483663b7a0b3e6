import { Option } from "effect"
import { checkOptions, refuse } from "../../base/checks.js"
import type { Request } from "../Request.js"
import * as Response from "../Response.js"
import type { Middleware } from "../routing/definition.js"
import { normalOrigin } from "./origins.js"

export interface CsrfOptions {
  /** Other origins whose pages may write, such as `https://admin.example.com`. */
  readonly trustedOrigins?: ReadonlyArray<string> | undefined
  /** Routes that any site may post to: their paths, which may end in `/*`, or a test. */
  readonly except?: ReadonlyArray<string> | ((request: Request) => boolean) | undefined
}

const safeMethods = new Set(["GET", "HEAD", "OPTIONS"])

const isCrossSite = ({ headers }: Request): boolean => {
  const site = headers["sec-fetch-site"]
  if (site !== undefined) return site !== "same-origin" && site !== "none"
  // Browsers send Sec-Fetch-Site only over HTTPS and to localhost. A client that sends no Origin either is no browser.
  const { origin, host } = headers
  return origin !== undefined && /^https?:\/\/(.+)$/i.exec(origin)?.[1]?.toLowerCase() !== (host ?? "").toLowerCase()
}

const exemptionOf = (except: CsrfOptions["except"] = []): ((request: Request) => boolean) => {
  if (typeof except === "function") return except
  for (const path of except) {
    if (!/^(\/[^*\s]*|(\/[^*\s]+)?\/\*)$/.test(path)) refuse("A path in csrf's except", path, '"/hook" or "/hooks/*"')
  }
  // A wildcard goes by the route and not the URL, so that /hooks/* does not exempt /{team}/delete for a team "hooks".
  return ({ path, route }) => {
    const pattern = Option.getOrElse(route, () => "")
    return except.some((each) =>
      each.endsWith("*") ? `${pattern}/`.startsWith(each.slice(0, -1)) : each === pattern || each === path
    )
  }
}

const refused = Response.error(403, "This request came from another site, and was refused.")

/** Answers 403 to a write that a browser sends from another origin. It needs no token. GET must not change anything. */
export const csrf = (options: CsrfOptions = {}): Middleware => {
  checkOptions("Middleware.csrf", options, ["trustedOrigins", "except"])
  const trusted = new Set<string | undefined>(
    options.trustedOrigins?.map(
      (origin) => normalOrigin(origin) ?? refuse("A trusted origin", origin, 'one such as "https://example.com"')
    )
  )
  const isExempt = exemptionOf(options.except)
  return (request, next) =>
    safeMethods.has(request.method) || !isCrossSite(request) || trusted.has(request.headers.origin) || isExempt(request)
      ? next
      : refused
}
