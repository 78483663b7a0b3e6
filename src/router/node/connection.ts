import type { IncomingMessage, ServerResponse } from "node:http"
import type { Socket } from "node:net"
import * as Cookies from "@effect/platform/Cookies"
import { Cause, Effect, type Fiber, FiberId } from "effect"
import { isResponse, type Response } from "../response/outgoing.js"
import { responseOf, startAnswer, unavailable } from "../serving/answer.js"
import type { Host } from "../serving/host.js"
import type { RouterState } from "../state.js"
import { asksToKeepAlive, discardRest, lingerMillis, NodeIncoming } from "./message.js"
import { type SinkConnection, SocketSink } from "./socketSink.js"

/** What the connections of one server share. */
export interface ServerState {
  readonly router: RouterState
  readonly host: Host
  readonly sendTimeout: number
  /** Handlers that have not finished, including those whose client has left. */
  readonly running: Set<Fiber.RuntimeFiber<Response>>
  closing: boolean
}

const headOf = ({ status, headers, cookies, body }: Response, method: string | undefined): Array<string> => {
  const head: Array<string> = []
  const measured = typeof body !== "function" && method !== "HEAD" && status !== 204 && status !== 304
  for (const name in headers) {
    if (measured && (name === "content-length" || name === "transfer-encoding")) continue
    if (name !== "connection" || !asksToKeepAlive(headers[name])) head.push(name, headers[name] ?? "")
  }
  if (measured) head.push("content-length", body === undefined ? "0" : `${Buffer.byteLength(body)}`)
  for (const cookie of cookies) head.push("set-cookie", Cookies.serializeCookie(cookie))
  return head
}

/** One socket, with the handlers and pushed bodies that stop when it closes. */
export class Connection implements SinkConnection {
  readonly sinks = new Set<SocketSink>()
  private fibers: Set<Fiber.RuntimeFiber<Response>> | undefined

  constructor(
    readonly socket: Socket,
    readonly state: ServerState,
    /** False for a connection over the limit, which gets a 503 and is closed. */
    private readonly admitted: boolean
  ) {}

  serve(message: IncomingMessage, target: ServerResponse, expectsContinue: boolean): void {
    const { router, host, running } = this.state
    const incoming = new NodeIncoming(message, expectsContinue ? target : undefined)
    const fiber = this.admitted ? startAnswer(router, incoming, host) : unavailable
    if (isResponse(fiber)) return void this.send(target, fiber)
    const exit = fiber.unsafePoll()
    if (exit !== null) return void this.send(target, responseOf(exit))
    this.fibers ??= new Set()
    this.fibers.add(fiber)
    running.add(fiber)
    fiber.addObserver((exit) => {
      this.fibers?.delete(fiber)
      running.delete(fiber)
      this.send(target, responseOf(exit))
    })
  }

  private send(target: ServerResponse, response: Response): void {
    const { body } = response
    try {
      if (this.state.closing || !this.admitted) target.shouldKeepAlive = false
      discardRest(target.req)
      target.writeHead(response.status, headOf(response, target.req.method))
      if (typeof body !== "function") return void this.end(target, body)
      target.flushHeaders()
      const sink = new SocketSink(response, target, this)
      this.sinks.add(sink)
      sink.start(body)
      if (this.socket.destroyed) sink.abort()
      else if (this.state.closing && sink.endless) sink.shutDown()
    } catch (error) {
      this.state.host.run(Effect.logError("A response could not be sent.", Cause.die(error)))
      this.socket.destroy()
    }
  }

  end(target: ServerResponse, body: string | Uint8Array | undefined): void {
    target.end(body)
    if (this.state.closing) target.once("finish", () => this.closeIfIdle())
    // A client that stops reading must not hold its response in memory for ever.
    if (this.socket.writableLength > 0) this.socket.setTimeout(this.state.sendTimeout)
  }

  /** Answers what the parser could not read, and closes. The parser reports every later chunk too. */
  refuse(answer: string): void {
    const { socket } = this
    if (socket.writableEnded) return
    if (!socket.writable || this.sinks.size > 0) return void socket.destroy()
    socket.end(answer)
    this.closed()
    setTimeout(() => socket.destroy(), lingerMillis).unref()
  }

  shutDown(): void {
    for (const sink of this.sinks) {
      if (!sink.endless) continue
      sink.shutDown()
      if (this.socket.writableLength > 0) this.socket.destroy()
    }
    this.closeIfIdle()
  }

  private closeIfIdle(): void {
    if (this.sinks.size === 0 && !this.fibers?.size) this.socket.destroySoon()
  }

  closed(): void {
    for (const sink of this.sinks) sink.abort()
    for (const fiber of this.fibers ?? []) fiber.unsafeInterruptAsFork(FiberId.none)
  }
}
