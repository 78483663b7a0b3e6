import type * as Cookies from "@effect/platform/Cookies"
import { Chunk, Effect, Stream } from "effect"
import { stringify } from "../../base/json.js"
import type { Incoming } from "../request/bodyBytes.js"
import { cookiesByName } from "../response/cookies.js"
import { MemorySink } from "../response/memorySink.js"
import type { RouterState } from "../state.js"
import { answer } from "./answer.js"

export interface DispatchOptions {
  readonly headers?: Readonly<Record<string, string>> | undefined
  readonly cookies?: Readonly<Record<string, string>> | undefined
  /** A value to send as JSON. */
  readonly json?: unknown
  /** Any other body. A form brings its Content-Type, as it does in `fetch`. */
  readonly body?: string | Uint8Array | URLSearchParams | FormData | undefined
  /** The address that the request comes from. Default `127.0.0.1`. */
  readonly ip?: string | undefined
}

/** What a client would receive. */
export interface Reply {
  readonly status: number
  /** Names are in lower case. */
  readonly headers: { readonly [name: string]: string | undefined }
  /** The cookies that are set, by name, each with its `value` and `options`. */
  readonly cookies: { readonly [name: string]: Cookies.Cookie | undefined }
  /** These three wait for the whole body, and can be run again. */
  readonly bytes: Effect.Effect<Uint8Array>
  readonly text: Effect.Effect<string>
  readonly json: Effect.Effect<unknown>
  /** The body as it comes. A streamed one is open already and can be read once: stopping early disconnects. */
  readonly stream: Stream.Stream<Uint8Array>
}

const encodeBody = ({ json, body }: DispatchOptions): Effect.Effect<{ bytes: Uint8Array; type?: string | null }> => {
  if (json !== undefined) return Effect.succeed({ bytes: Buffer.from(stringify(json)), type: "application/json" })
  if (!(body instanceof URLSearchParams || body instanceof FormData))
    return Effect.succeed({ bytes: Buffer.from(body ?? "") })
  return Effect.promise(async () => {
    const form = new Response(body)
    return { type: form.headers.get("content-type"), bytes: new Uint8Array(await form.arrayBuffer()) }
  })
}

const incomingOf = (method: string, url: string, options: DispatchOptions): Effect.Effect<Incoming> =>
  Effect.map(encodeBody(options), ({ bytes, type }) => {
    const cookies = Object.entries(options.cookies ?? {}).map(([name, value]) => `${name}=${encodeURIComponent(value)}`)
    return {
      method: method.toUpperCase(),
      url: url.replace(/#.*/s, "").replace(/[^\x21-\x7e]+/g, encodeURI),
      address: options.ip ?? "127.0.0.1",
      headers: {
        host: "localhost",
        ...(type && { "content-type": type }),
        ...(bytes.length > 0 && { "content-length": `${bytes.length}` }),
        ...(cookies.length > 0 && { cookie: cookies.join("; ") }),
        ...Object.fromEntries(Object.entries(options.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]))
      },
      read: (onChunk, onEnd) => {
        onChunk(bytes)
        onEnd(true)
        return () => {}
      }
    }
  })

const aborted = Effect.dieMessage("The response was cut off before its end.")

export const dispatch = (
  state: RouterState,
  method: string,
  url: string,
  options: DispatchOptions
): Effect.Effect<Reply> =>
  Effect.flatMap(incomingOf(method, url, options), (incoming) =>
    answer(state, incoming, (response, host) => {
      const { status, headers, cookies, body } = response
      const stream =
        typeof body === "function"
          ? state.sinks.open(new MemorySink(response, host.run), body).stream(aborted)
          : Stream.fromIterable(body === undefined ? [] : [Buffer.from(body)])
      const whole = Effect.map(Stream.runCollect(stream), (chunks) => Buffer.concat(Chunk.toReadonlyArray(chunks)))
      return Effect.map(Effect.cached(whole), (bytes) => {
        const text = Effect.map(bytes, String)
        return {
          status,
          headers,
          cookies: cookiesByName(cookies),
          bytes,
          text,
          json: Effect.map(text, JSON.parse),
          stream
        }
      })
    })
  )
