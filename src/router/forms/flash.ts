// A flash message travels in a cookie of its own, so it needs no session and works across processes.
import { Effect, Option } from "effect"
import { refuse } from "../../base/checks.js"
import { exchange } from "../request/exchange.js"
import { makeCookie, mergeCookies } from "../response/cookies.js"
import { changed, type Response } from "../response/outgoing.js"

const kinds = ["success", "info", "warning", "error"] as const

/** A message for the next page. Its cookie is not signed, so treat it as the client's text. */
export interface Flash {
  readonly kind: (typeof kinds)[number]
  readonly message: string
}

const cookieName = "keelson_flash"

/** At four bytes each and in base64, these still fit the 4,096 bytes that browsers keep of a cookie. */
const maxCharacters = 700

export const withFlash = (response: Response, message: string, kind: Flash["kind"] = "success"): Response => {
  if (!kinds.includes(kind)) refuse("The kind of a flash message", kind, kinds.join(", "))
  const characters = [...message]
  const text = characters.length > maxCharacters ? `${characters.slice(0, maxCharacters - 1).join("")}…` : message
  const cookie = makeCookie(cookieName, `${kind}.${Buffer.from(text).toString("base64url")}`, { maxAge: "5 minutes" })
  return changed(response, { cookies: mergeCookies(response.cookies, [cookie]) })
}

export const takeFlash: Effect.Effect<Option.Option<Flash>> = Effect.map(exchange, (request) => {
  const cookie = request.cookies[cookieName]
  if (!cookie) return Option.none()
  // Nobody sees the answer to a HEAD.
  if (request.method !== "HEAD") request.setCookie(cookieName, "", { maxAge: 0 })
  const [, sent, encoded = ""] = /^(\w+)\.([\w-]*)$/.exec(cookie) ?? []
  const kind = kinds.find((each) => each === sent)
  return kind === undefined
    ? Option.none()
    : Option.some({ kind, message: Buffer.from(encoded, "base64url").toString() })
})
