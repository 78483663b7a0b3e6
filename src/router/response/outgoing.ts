import { validateHeaderName, validateHeaderValue } from "node:http"
import { Pipeable } from "effect"
import { noCookies, type SetCookies } from "./cookies.js"

/** Where a pushed body is written. After its end, every call does nothing. */
export interface Sink {
  /** False asks for a pause until `onDrain`; the chunk is sent all the same. Do not change bytes once written. */
  write(chunk: string | Uint8Array): boolean
  /** The bytes written that the client has not taken yet. */
  readonly buffered: number
  /** Sets the one callback that runs whenever the buffer empties after `write` gave false. */
  onDrain(callback: () => void): void
  /** Ends the body once what is buffered has been sent. */
  end(): void
  /** Drops what is buffered and cuts the connection, so the client knows that the body is incomplete. */
  abort(): void
}

/** Starts a pushed body, and gives its cleanup. */
export type Open = (sink: Sink) => () => void

type Body = string | Uint8Array | Open | undefined

export type ResponseHeaders = Readonly<Record<string, string>>

export const TypeId: unique symbol = Symbol.for("keelson/Response")

/** An immutable answer. */
export interface Response extends Pipeable.Pipeable {
  readonly [TypeId]: typeof TypeId
  readonly status: number
  /** Names are in lower case. */
  readonly headers: ResponseHeaders
  /** @internal */
  readonly body: Body
  /** @internal */
  readonly cookies: SetCookies
  /** @internal The message of a `Response.error` that the app's error format has yet to shape. */
  readonly unformatted: string | undefined
}

export class Outgoing implements Response {
  constructor(
    readonly status: number,
    readonly headers: ResponseHeaders,
    readonly body: Body,
    readonly cookies: SetCookies = noCookies,
    readonly unformatted: string | undefined = undefined
  ) {}

  get [TypeId](): typeof TypeId {
    return TypeId
  }

  pipe() {
    // biome-ignore lint/complexity/noArguments: pipeArguments takes the arguments object
    return Pipeable.pipeArguments(this, arguments)
  }
}

export const isResponse = (value: unknown): value is Response => value instanceof Outgoing

export const changed = (response: Response, changes: Partial<Omit<Response, "pipe">>): Response => {
  const { status, headers, body, cookies, unformatted } = { ...response, ...changes }
  return new Outgoing(status, headers, body, cookies, unformatted)
}

/** A copy with other headers, which must have been checked already. */
export const withHeaders = (response: Response, headers: ResponseHeaders): Response =>
  new Outgoing(response.status, headers, response.body, response.cookies, response.unformatted)

export const checkStatus = (status: number): number => {
  if (Number.isInteger(status) && status >= 200 && status <= 599) return status
  throw new RangeError(`A response cannot have the status ${status}. Use a whole number from 200 to 599.`)
}

/** Throws on a name or a value that could not be sent, such as one with a line break. */
export const mergeHeaders = (headers: ResponseHeaders, more: ResponseHeaders | undefined): ResponseHeaders => {
  if (more === undefined) return headers
  const merged = { ...headers }
  for (const [name, value] of Object.entries(more)) {
    validateHeaderName(name)
    validateHeaderValue(name, value)
    merged[name.toLowerCase()] = value
  }
  return merged
}

const typed = (type: string): ResponseHeaders => Object.freeze({ "content-type": type })

export const noHeaders: ResponseHeaders = Object.freeze({})
export const jsonHeaders: ResponseHeaders = typed("application/json; charset=utf-8")
export const htmlHeaders: ResponseHeaders = typed("text/html; charset=utf-8")
export const textHeaders: ResponseHeaders = typed("text/plain; charset=utf-8")
export const binaryHeaders: ResponseHeaders = typed("application/octet-stream")

/** An event stream has no end of its own, so it may be ended early. Any other body would then look complete. */
export const mayEndEarly = ({ headers }: Response): boolean =>
  headers["content-type"]?.startsWith("text/event-stream") ?? false
