import { Effect, type FiberRef, Option, Predicate } from "effect"
import { type CurrentRequest, currentRequest } from "../../base/currentRequest.js"
import type { AnyFiber } from "../../base/effectInternals.js"
import { HttpError, refusal } from "../errors.js"
import { type CookieOptions, makeCookie, mergeCookies, noCookies, type SetCookies } from "../response/cookies.js"
import type { Limits, RouterSettings } from "../settings.js"
import { clientAddress } from "./address.js"
import { type Incoming, overloaded, type RequestHeaders, readBytes } from "./bodyBytes.js"
import { multipartType, parseForm, parseJson, urlEncodedType } from "./bodyFormats.js"
import { type ContentType, decodeText, isJsonType, parseContentType } from "./charsets.js"
import { parseCookies } from "./cookieHeader.js"
import { type Fields, noFields, parseUrlEncoded } from "./fields.js"
import { parseMultipart, type Upload } from "./multipart.js"

/** The body's members can be run any number of times, by middleware and the handler alike. It is read once. */
export interface Request {
  /** In upper case. */
  readonly method: string
  /** The path and query, as sent. */
  readonly url: string
  /** The path as sent, still percent-encoded. */
  readonly path: string
  /** The path of the route that matched, such as `/posts/{id}`. */
  readonly route: Option.Option<string>
  /** The decoded parameters of that route. */
  readonly params: { readonly [name: string]: string | undefined }
  readonly query: Fields
  /** Names are in lower case. */
  readonly headers: RequestHeaders
  /** One header, named in any case. */
  header(name: string): Option.Option<string>
  readonly cookies: { readonly [name: string]: string | undefined }
  /** The client's address. `X-Forwarded-For` counts only from trusted proxies. `unknown` where a host gives none. */
  readonly ip: string
  readonly bytes: Effect.Effect<Uint8Array, HttpError>
  readonly text: Effect.Effect<string, HttpError>
  /** The body as JSON, whatever its Content-Type. */
  readonly json: Effect.Effect<unknown, HttpError>
  /** A URL-encoded or multipart form. */
  readonly form: Effect.Effect<Fields<string | Upload>, HttpError>
  /** JSON or a form, as its Content-Type says. Undefined when it is empty. */
  readonly body: Effect.Effect<unknown, HttpError>
  /** The fields of the query and the body. The body wins. */
  readonly all: Effect.Effect<{ readonly [name: string]: unknown }, HttpError>
  /** One field of `all`. Dots reach into JSON, as in `user.name`. */
  input(name: string): Effect.Effect<Option.Option<unknown>, HttpError>
}

/** How much of its limits a router is using: the requests being handled, and the bytes of their bodies. */
export interface Usage {
  readonly settings: RouterSettings
  requests: number
  bufferedSize: number
  /** Handlers that have timed out and are still stopping. They count as requests. */
  readonly stragglers: Set<AnyFiber>
}

/** Parsed JSON can take twenty times the memory of its text, so it is counted too. */
const bytesPerValue = 64

const parsed = <A>(parse: () => A): Effect.Effect<A, HttpError> => {
  try {
    return Effect.succeed(parse())
  } catch (error) {
    return error instanceof HttpError ? Effect.fail(error) : Effect.die(error)
  }
}

const own = (holder: unknown, key: string): Option.Option<unknown> =>
  Predicate.isObject(holder) && Object.hasOwn(holder, key) ? Option.some(Reflect.get(holder, key)) : Option.none()

/** A request while it is handled. Whatever a handler may not need is worked out on first use. */
export class Exchange implements Request, CurrentRequest {
  readonly method: string
  readonly url: string
  readonly path: string
  readonly query: Fields = noFields
  /** Why the query cannot be read. The router answers with it, beneath the global middleware. */
  readonly badQuery: unknown
  route: Option.Option<string> = Option.none()
  params: Request["params"] = noFields
  #incoming: Incoming
  #usage: Usage
  #contentType: ContentType | undefined
  #cookies: Request["cookies"] | undefined
  #bytes: Request["bytes"] | undefined
  #body: Request["body"] | undefined
  #stopReading: (() => void) | undefined
  #reserved = 0
  #json: { readonly value: unknown } | undefined
  /** How many values its JSON has, once that is parsed. */
  values = 0
  limits: Limits
  /** Its handlers that were still stopping when it was answered. */
  stragglers: Array<AnyFiber> | undefined
  /** What `setCookie` has been given. */
  cookiesToSet: SetCookies = noCookies
  #released = false

  constructor(incoming: Incoming, usage: Usage) {
    this.#incoming = incoming
    this.#usage = usage
    this.limits = usage.settings.limits
    this.method = incoming.method
    // A request to a proxy has the whole URL as its target.
    const url = incoming.url.startsWith("/") ? incoming.url : incoming.url.replace(/^https?:\/\/[^/?]*\/?/i, "/")
    const mark = url.indexOf("?")
    this.url = url
    this.path = mark === -1 ? url : url.slice(0, mark)
    try {
      if (mark !== -1) this.query = parseUrlEncoded(url.slice(mark + 1), undefined, "The query")
    } catch (error) {
      this.badQuery = error
    }
  }

  get headers(): RequestHeaders {
    return this.#incoming.headers
  }

  header(name: string): Option.Option<string> {
    return Option.map(own(this.headers, name.toLowerCase()), String)
  }

  get cookies(): Request["cookies"] {
    this.#cookies ??= parseCookies(this.headers.cookie)
    return this.#cookies
  }

  get ip(): string {
    const { address } = this.#incoming
    if (address === undefined) return "unknown"
    return clientAddress(address, this.headers["x-forwarded-for"], this.#usage.settings.trusts)
  }

  get contentType(): ContentType {
    this.#contentType ??= parseContentType(this.headers["content-type"])
    return this.#contentType
  }

  get bytes(): Request["bytes"] {
    return Effect.suspend(() => {
      if (this.#bytes !== undefined) return this.#bytes
      if (this.#released) return Effect.dieMessage("The body was read after its request was answered. Read it earlier.")
      // A `Deferred` would do, but takes longer to make than a small body does to parse.
      const readers: Array<(outcome: Request["bytes"]) => void> = []
      this.#bytes = Effect.async((resume) => void (this.#bytes === waiting ? readers.push(resume) : resume(this.bytes)))
      const waiting = this.#bytes
      this.#stopReading = readBytes(
        this.#incoming,
        this.limits,
        (size) => this.#reserve(size),
        (outcome) => {
          this.#bytes = outcome
          for (const resume of readers) resume(outcome)
        }
      )
      return this.#bytes
    })
  }

  get text(): Request["text"] {
    return Effect.flatMap(this.bytes, (bytes) => parsed(() => decodeText(bytes, this.contentType.charset, "The body")))
  }

  get json(): Request["json"] {
    return Effect.flatMap(this.bytes, (bytes) => parsed(() => this.#parseJson(bytes)))
  }

  get form(): Request["form"] {
    return Effect.flatMap(this.bytes, (bytes) => parsed(() => this.#parseForm(bytes, "")))
  }

  get body(): Request["body"] {
    return Effect.flatMap(this.bytes, (bytes) => {
      this.#body ??= parsed(() => {
        const { contentType } = this
        if (bytes.length === 0) return undefined
        return contentType.type === "" || isJsonType(contentType.type)
          ? this.#parseJson(bytes)
          : this.#parseForm(bytes, "application/json, ")
      })
      return this.#body
    })
  }

  get all(): Request["all"] {
    return Effect.map(this.body, (body) =>
      Object.assign(Object.create(null), this.query, Predicate.isRecord(body) ? body : undefined)
    )
  }

  input(name: string): Effect.Effect<Option.Option<unknown>, HttpError> {
    const inside = (found: Option.Option<unknown>, key: string) => Option.flatMap(found, (holder) => own(holder, key))
    return Effect.map(this.all, (all) =>
      Option.orElse(own(all, name), () => name.split(".").reduce(inside, Option.some(all)))
    )
  }

  setCookie(name: string, value: string, options: CookieOptions): void {
    this.cookiesToSet = mergeCookies(this.cookiesToSet, [makeCookie(name, value, options)])
  }

  /** Logging a request must not print its tokens. */
  toJSON(): unknown {
    return { method: this.method, route: Option.getOrNull(this.route) }
  }

  /** Lets the request be answered before `fiber` has stopped. Its scope stays open until then. */
  leaveBehind(fiber: AnyFiber): void {
    const all = this.#usage.stragglers
    this.stragglers = [...(this.stragglers ?? []), fiber]
    all.add(fiber)
    fiber.addObserver(() => all.delete(fiber))
  }

  /** Parses JSON that came inside a form or query, within the limits of a JSON body. */
  parseJsonField(bytes: Uint8Array): unknown {
    return this.#countedJson(bytes, undefined, "A field")
  }

  release(): void {
    this.#released = true
    this.#stopReading?.()
    this.#usage.bufferedSize -= this.#reserved
  }

  #parseJson(bytes: Uint8Array): unknown {
    this.#json ??= { value: this.#countedJson(bytes, this.contentType.charset, "The body") }
    return this.#json.value
  }

  #countedJson(bytes: Uint8Array, charset: string | undefined, what: string): unknown {
    const { value, count } = parseJson(bytes, charset, this.limits.maxDepth, what)
    if (!this.#released && !this.#reserve(bytes.length + count * bytesPerValue)) throw overloaded()
    this.values += count
    return value
  }

  #parseForm(bytes: Uint8Array, alsoAccepted: string): Fields<string | Upload> {
    const { contentType } = this
    if (bytes.length === 0) return noFields
    if (contentType.type === urlEncodedType) return parseForm(bytes, contentType)
    if (contentType.type === multipartType)
      return parseMultipart(bytes, this.headers["content-type"] ?? "", this.limits)
    const accepted = `${alsoAccepted}${urlEncodedType} or ${multipartType}`
    throw refusal(415, `The Content-Type ${JSON.stringify(contentType.type)} is not supported. Use ${accepted}.`)
  }

  #reserve(size: number): boolean {
    const usage = this.#usage
    // A body that is alone is held only to its own limit, so that a route with a large one can be reached.
    const alone = usage.bufferedSize === this.#reserved
    if (this.#released || (!alone && usage.bufferedSize + size > usage.settings.maxBufferedSize)) return false
    usage.bufferedSize += size
    this.#reserved += size
    return true
  }
}

/** The router sets `currentRequest` to nothing but an `Exchange`. */
export const currentExchange = currentRequest as unknown as FiberRef.FiberRef<Exchange | undefined>

export const exchange: Effect.Effect<Exchange> = Effect.withFiberRuntime((fiber) => {
  const current = fiber.getFiberRef(currentExchange)
  return current === undefined
    ? Effect.dieMessage("No request is being handled. Run this in a route's handler or in middleware.")
    : Effect.succeed(current)
})
