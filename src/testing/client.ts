import * as Sse from "@effect/experimental/Sse"
import { Effect, Schema, Stream } from "effect"
import { parseJson } from "../base/storedJson.js"
import * as Router from "../router/Router.js"

/** A whole response. */
export interface Reply extends Pick<Router.Reply, "status" | "headers" | "cookies"> {
  readonly text: string
  /** Undefined unless the body is JSON. */
  readonly json: unknown
  /** The JSON body, typed. A mismatch ends the test, and shows the status and the body. */
  readonly decode: <A, I>(schema: Schema.Schema<A, I>) => Effect.Effect<A>
}

/** One Server-Sent Event. */
export interface ServerEvent {
  /** `message` unless the frame has a name. */
  readonly event: string
  /** Parsed when it is JSON, and otherwise the text. */
  readonly data: unknown
}

type Send = (url: string, options?: Router.DispatchOptions) => Effect.Effect<Reply>

/** Calls the app's routes with no socket, and keeps the cookies that they set. */
export interface Client {
  readonly get: Send
  readonly post: Send
  readonly put: Send
  readonly patch: Send
  readonly delete: Send
  readonly request: (method: string, url: string, options?: Router.DispatchOptions) => Effect.Effect<Reply>
  /** Connects to an SSE route, so that nothing sent afterwards is missed. Any status but 200 ends the test. */
  readonly listen: (url: string, options?: Router.DispatchOptions) => Effect.Effect<Stream.Stream<ServerEvent>>
}

/** Sent with every request, unless the request has its own. */
export type ClientOptions = Pick<Router.DispatchOptions, "headers" | "cookies" | "ip">

const whole = (title: string, { status, headers, cookies, text: read }: Router.Reply): Effect.Effect<Reply> =>
  headers["content-type"]?.startsWith("text/event-stream") && !title.startsWith("HEAD ")
    ? Effect.dieMessage(`${title} answers with an event stream, which has no end to wait for. Use listen.`)
    : Effect.map(read, (text) => {
        const json = headers["content-type"]?.includes("json") ? parseJson(text) : undefined
        const decode: Reply["decode"] = (schema) =>
          Effect.catchAll(Schema.decodeUnknown(schema)(json), ({ message }) =>
            Effect.dieMessage(`${title} answered ${status} ${text}\n${message}`)
          )
        return { status, headers, cookies, text, json, decode }
      })

const eventsOf = (body: Router.Reply["stream"]): Stream.Stream<ServerEvent> =>
  Stream.suspend(() => {
    const found: Array<ServerEvent> = []
    const parser = Sse.makeParser((frame) => {
      if (frame._tag !== "Event") return
      const json = parseJson(frame.data)
      found.push({ event: frame.event, data: json === undefined ? frame.data : json })
    })
    return Stream.mapConcat(Stream.decodeText(body), (text) => {
      parser.feed(text)
      return found.splice(0)
    })
  })

const lowerCased = (headers: ClientOptions["headers"] = {}): Record<string, string> =>
  Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]))

export const client = (defaults: ClientOptions = {}): Effect.Effect<Client, never, Router.Router> =>
  Effect.map(Router.Router, (router) => {
    const jar = new Map(Object.entries(defaults.cookies ?? {}))
    const keepCookies = ({ cookies }: Router.Reply): void => {
      for (const [name, cookie] of Object.entries(cookies)) {
        if (cookie?.value) jar.set(name, cookie.value)
        else jar.delete(name)
      }
    }
    const open = (method: string, url: string, options: Router.DispatchOptions = {}): Effect.Effect<Router.Reply> =>
      Effect.suspend(() =>
        Router.dispatch(method, url, {
          ...defaults,
          ...options,
          headers: { ...lowerCased(defaults.headers), ...lowerCased(options.headers) },
          cookies: { ...Object.fromEntries(jar), ...options.cookies }
        })
      ).pipe(Effect.tap(keepCookies), Effect.provideService(Router.Router, router))
    const request: Client["request"] = (method, url, options) =>
      Effect.flatMap(open(method, url, options), (reply) => whole(`${method.toUpperCase()} ${url}`, reply))
    const by =
      (method: string): Send =>
      (url, options) =>
        request(method, url, options)
    return {
      get: by("GET"),
      post: by("POST"),
      put: by("PUT"),
      patch: by("PATCH"),
      delete: by("DELETE"),
      request,
      listen: (url, options) =>
        Effect.flatMap(open("GET", url, options), ({ status, stream, text }) =>
          status === 200
            ? Effect.succeed(eventsOf(stream))
            : Effect.flatMap(text, (body) => Effect.dieMessage(`GET ${url} answered ${status} ${body}`))
        )
    }
  })
