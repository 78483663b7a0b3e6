import { IncomingMessage } from "node:http"
import * as Headers from "@effect/platform/Headers"
import type * as HttpApp from "@effect/platform/HttpApp"
import * as HttpBody from "@effect/platform/HttpBody"
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import { Effect, Exit, FiberId, Option, type Scope, Stream } from "effect"
import { asksToKeepAlive, discardRest, readMessage } from "../node/message.js"
import type { Incoming } from "../request/bodyBytes.js"
import { toPlatformCookies } from "../response/cookies.js"
import { MemorySink, OpenSinks } from "../response/memorySink.js"
import type { Response } from "../response/outgoing.js"
import { answer } from "../serving/answer.js"
import type { Host } from "../serving/host.js"
import type { RouterState } from "../state.js"

const readStream =
  (request: HttpServerRequest): Incoming["read"] =>
  (onChunk, onEnd) => {
    const { source } = request
    // The platform's own stream destroys the socket when it is stopped, and a 413 could not be sent.
    if (source instanceof IncomingMessage) return readMessage(source, onChunk, onEnd)
    const stream = source instanceof Request && source.body === null ? Stream.empty : request.stream
    const fiber = Effect.runFork(Effect.exit(Stream.runForEach(stream, (chunk) => Effect.sync(() => onChunk(chunk)))), {
      immediate: false
    })
    fiber.addObserver((exit) => onEnd(Exit.isSuccess(Exit.flatten(exit))))
    return () => fiber.unsafeInterruptAsFork(FiberId.none)
  }

const send = (sinks: OpenSinks, { source }: HttpServerRequest, response: Response, host: Host) =>
  Effect.gen(function* () {
    const { status, cookies, body } = response
    const given = Headers.fromInput(response.headers)
    const overrules = source instanceof IncomingMessage && asksToKeepAlive(given.connection)
    const headers = overrules ? Headers.remove(given, "connection") : given
    const type = headers["content-type"]
    const head = HttpServerResponse.empty({ status, headers, cookies: toPlatformCookies(cookies) })
    const withBody = (content: HttpBody.HttpBody) =>
      HttpServerResponse.setHeaders(HttpServerResponse.setBody(head, content), headers)
    if (source instanceof IncomingMessage) discardRest(source)
    if (body === undefined) return head
    if (typeof body !== "function") {
      return withBody(HttpBody.uint8Array(typeof body === "string" ? Buffer.from(body) : body, type))
    }
    const sink = sinks.open(new MemorySink(response, host.run), body)
    yield* Effect.addFinalizer(() => Effect.sync(() => sink.abort()))
    // The stock server ends a failed stream as if it were whole, and holds the headers back until a first write.
    const cut = source instanceof IncomingMessage ? Effect.sync(() => source.socket.destroy()) : Effect.void
    const chunks = Stream.concat(Stream.make(new Uint8Array()), sink.stream(Effect.zipRight(cut, Effect.interrupt)))
    return withBody(HttpBody.stream(chunks, type))
  })

export const toHttpApp = (state: RouterState): Effect.Effect<HttpApp.Default<never, Scope.Scope>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const sinks = new OpenSinks()
    yield* Effect.addFinalizer(() => sinks.shutDown)
    return Effect.flatMap(HttpServerRequest, (request) => {
      const { method, url, headers } = request
      const address = Option.getOrUndefined(request.remoteAddress)
      const incoming = { method, url, headers, address, read: readStream(request) }
      // The platform runs an app uninterruptibly, which would hide a client's disconnect from its handler.
      return Effect.interruptible(answer(state, incoming, (response, host) => send(sinks, request, response, host)))
    })
  })
