import * as Cookies from "@effect/platform/Cookies"
import { Duration, Either } from "effect"

export interface CookieOptions {
  /** `Duration.infinity` is 400 days, the longest that browsers keep a cookie. */
  readonly maxAge?: Duration.DurationInput | undefined
  readonly expires?: Date | undefined
  readonly domain?: string | undefined
  /** Default `/`. */
  readonly path?: string | undefined
  /** Default true. */
  readonly httpOnly?: boolean | undefined
  /** Default `lax`. */
  readonly sameSite?: "lax" | "strict" | "none" | undefined
  /** Default false, or true where browsers demand it: with `sameSite: "none"`, or a `__Secure-` or `__Host-` name. */
  readonly secure?: boolean | undefined
}

/** The cookies that a response sets, in the order of their `Set-Cookie` lines. */
export type SetCookies = ReadonlyArray<Cookies.Cookie>

export const noCookies: SetCookies = Object.freeze([])

export const makeCookie = (name: string, value: string, options: CookieOptions): Cookies.Cookie => {
  const { path = "/", httpOnly = true, sameSite = "lax" } = options
  const secure = options.secure ?? (sameSite === "none" || /^__(Secure|Host)-/i.test(name))
  const invalid = (reason: string) => new TypeError(`The cookie ${JSON.stringify(name)} cannot be set: ${reason}.`)
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) throw invalid("its name may hold no spaces or separators")
  if (`${path}${options.domain}`.includes(";")) throw invalid("its path and domain may hold no semicolon")
  if (/\p{Cs}/u.test(value)) throw invalid("its value holds half of a surrogate pair")
  if (Number.isNaN(options.expires?.getTime())) throw invalid("`expires` is not a valid date")
  const endless = options.maxAge !== undefined && !Duration.isFinite(Duration.decode(options.maxAge))
  const all = { ...options, ...(endless && { maxAge: Duration.days(400) }), path, httpOnly, sameSite, secure }
  return Either.getOrThrowWith(Cookies.makeCookie(name, value, all), ({ reason }) => invalid(reason))
}

/** A browser tells cookies apart by name, domain and path. It ignores a domain's case and leading dot. */
const identityOf = ({ name, options }: Cookies.Cookie): string =>
  `${name};${options?.domain?.toLowerCase().replace(/^\./, "") ?? ""};${options?.path ?? ""}`

/** A cookie of `more` replaces one that a browser would take for the same. */
export const mergeCookies = (cookies: SetCookies, more: SetCookies): SetCookies => [
  ...new Map([...cookies, ...more].map((cookie) => [identityOf(cookie), cookie])).values()
]

const isRemoval = ({ options }: Cookies.Cookie): boolean =>
  options?.maxAge !== undefined && Duration.toMillis(options.maxAge) === 0

/** Of several cookies with one name, this gives the last that is set, and a removal only if none is. */
export const cookiesByName = (cookies: SetCookies): Record<string, Cookies.Cookie> =>
  Object.fromEntries(
    [...cookies.filter(isRemoval), ...cookies.filter((each) => !isRemoval(each))].map((each) => [each.name, each])
  )

/** The platform holds cookies by name but sends every value, so those that share a name get longer keys. */
export const toPlatformCookies = (cookies: SetCookies): Cookies.Cookies => {
  const byName = cookiesByName(cookies)
  return Cookies.fromReadonlyRecord(
    Object.fromEntries(cookies.map((each) => [byName[each.name] === each ? each.name : identityOf(each), each]))
  )
}
