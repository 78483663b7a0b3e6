import { Effect, Function, type Stream } from "effect"
import { stringify } from "../base/json.js"
import type { HttpError } from "./errors.js"
import { type Flash, withFlash } from "./forms/flash.js"
import type { Html } from "./Html.js"
import { type CookieOptions, makeCookie, mergeCookies } from "./response/cookies.js"
import { attachment } from "./response/download.js"
import { type FileOptions, sendFile } from "./response/files.js"
import {
  binaryHeaders,
  changed,
  checkStatus,
  htmlHeaders,
  jsonHeaders,
  mergeHeaders,
  noHeaders,
  Outgoing,
  type Response,
  type ResponseHeaders,
  type Sink,
  textHeaders,
  withHeaders
} from "./response/outgoing.js"
import { streamBody } from "./response/streamBody.js"

export { HttpError } from "./errors.js"
export type { CookieOptions } from "./response/cookies.js"
export type { FileOptions } from "./response/files.js"
export { isResponse, type Response, type Sink } from "./response/outgoing.js"

export interface Options {
  readonly status?: number | undefined
  readonly headers?: Readonly<Record<string, string>> | undefined
  /** Has the browser save the body, under this name if one is given. It may be in any script. */
  readonly download?: boolean | string | undefined
}

const make = (body: Response["body"], usual: ResponseHeaders, options: Options | undefined, status = 200): Response => {
  const headers = options?.download ? { ...usual, "content-disposition": attachment(options.download) } : usual
  return new Outgoing(checkStatus(options?.status ?? status), mergeHeaders(headers, options?.headers), body)
}

/** An `Option` goes out as its value or null, a bigint or `BigDecimal` as a string, and bytes as base64. */
export const json = (value: unknown, options?: Options): Response => make(stringify(value), jsonHeaders, options)

/** A string is sent as it is. Build markup around users' text with `Html.html`. */
export const html = (markup: Html | string, options?: Options): Response => make(String(markup), htmlHeaders, options)

export const text = (body: string, options?: Options): Response => make(body, textHeaders, options)

export const bytes = (body: Uint8Array, options?: Options): Response => make(body, binaryHeaders, options)

/** No body, and 204 by default. */
export const empty = (options?: Options): Response => make(undefined, noHeaders, options, 204)

/** An error in the app's error format. To fail with one from deeper in a program, use `HttpError`. */
export const error = (status: number, message: string, options?: Pick<Options, "headers">): Response =>
  changed(make(undefined, noHeaders, options, status), { unformatted: message })

/** 302 by default. What a URL cannot hold is percent-encoded. */
export const redirect = (location: string | URL, options?: Options): Response => {
  const encoded = String(location).replace(/[^\x21-\x7e]+/g, (run) => encodeURI(Buffer.from(run).toString()))
  return make(undefined, { location: encoded }, options, 302)
}

/**
 * Sends a Stream as fast as the client reads it. A disconnect or a shutdown interrupts it. Its failure is logged and
 * cuts the connection, because the status has been sent by then.
 */
export const stream = <E, R>(
  body: Stream.Stream<string | Uint8Array, E, R>,
  options?: Options
): Effect.Effect<Response, never, R> => Effect.map(streamBody(body), (open) => make(open, binaryHeaders, options))

/**
 * A body written by callbacks, which keeps no fiber alive. `open` runs once the headers are sent: never for HEAD, nor
 * for a response that middleware drops. The cleanup that it returns runs once, on disconnect, end or shutdown.
 */
export const push = (open: (sink: Sink) => () => void, options?: Options): Response =>
  make(open, binaryHeaders, options)

/** A file, with its media type, conditional requests and byte ranges. A missing one is a 404. */
export const file: (path: string, options?: FileOptions) => Effect.Effect<Response, HttpError> = sendFile

export const setStatus: {
  (status: number): (self: Response) => Response
  (self: Response, status: number): Response
} = Function.dual(2, (self: Response, status: number) => changed(self, { status: checkStatus(status) }))

/** Adds headers, replacing those of the same names. */
export const setHeaders: {
  (headers: Readonly<Record<string, string>>): (self: Response) => Response
  (self: Response, headers: Readonly<Record<string, string>>): Response
} = Function.dual(2, (self: Response, headers: ResponseHeaders) =>
  withHeaders(self, mergeHeaders(self.headers, headers))
)

const withResponseFirst = (args: IArguments): boolean => typeof args[0] !== "string"

/** Replaces a cookie of the same name, domain and path that the response already sets. */
export const setCookie: {
  (name: string, value: string, options?: CookieOptions): (self: Response) => Response
  (self: Response, name: string, value: string, options?: CookieOptions): Response
} = Function.dual(withResponseFirst, (self: Response, name: string, value: string, options: CookieOptions = {}) =>
  changed(self, { cookies: mergeCookies(self.cookies, [makeCookie(name, value, options)]) })
)

type RemovalOptions = Pick<CookieOptions, "path" | "domain" | "sameSite" | "secure">

/**
 * Tells the browser to forget a cookie. Give the options that it was set with: a browser finds it by `path` and
 * `domain`, and in answer to a request from another site it obeys only `sameSite: "none"`.
 */
export const removeCookie: {
  (name: string, options?: RemovalOptions): (self: Response) => Response
  (self: Response, name: string, options?: RemovalOptions): Response
} = Function.dual(withResponseFirst, (self: Response, name: string, options?: RemovalOptions) =>
  setCookie(self, name, "", { ...options, maxAge: 0, expires: new Date(0) })
)

/** Leaves a message of up to 700 characters for the next page that reads `Request.flash`. The default kind is `success`. */
export const flash: {
  (message: string, kind?: Flash["kind"]): (self: Response) => Response
  (self: Response, message: string, kind?: Flash["kind"]): Response
} = Function.dual(withResponseFirst, withFlash)
