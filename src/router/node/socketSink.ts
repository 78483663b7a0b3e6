import type { ServerResponse } from "node:http"
import type { Socket } from "node:net"
import type { Response } from "../response/outgoing.js"
import { BaseSink } from "../response/sink.js"
import type { Host } from "../serving/host.js"

/** What a pushed body needs of its connection. */
export interface SinkConnection {
  readonly socket: Socket
  readonly state: { readonly host: Host; readonly sendTimeout: number }
  readonly sinks: Set<SocketSink>
  end(target: ServerResponse, body: undefined): void
}

let lastChunk: string | Uint8Array | undefined
let lastFrame: Buffer = Buffer.alloc(0)

const forget = (): void => {
  lastChunk = undefined
  lastFrame = Buffer.alloc(0)
}

/**
 * `ServerResponse.write` frames a chunk anew for every client, in four writes. A broadcast writes the same chunk to
 * thousands in a row, so the last frame is kept until the end of the tick, and each socket gets one write of it.
 */
const framed = (chunk: string | Uint8Array): Buffer => {
  if (chunk === lastChunk) return lastFrame
  if (lastChunk === undefined) queueMicrotask(forget)
  const bytes = typeof chunk === "string" ? Buffer.from(chunk) : chunk
  lastChunk = chunk
  lastFrame = Buffer.concat([Buffer.from(`${bytes.length.toString(16)}\r\n`), bytes, Buffer.from("\r\n")])
  return lastFrame
}

export class SocketSink extends BaseSink {
  /** A body of known length, such as a file, is a request to finish at shutdown rather than a stream to end. */
  readonly endless: boolean
  private waiting = false

  constructor(
    response: Response,
    private readonly target: ServerResponse,
    private readonly connection: SinkConnection
  ) {
    super(response, connection.state.host.run)
    this.endless = response.headers["content-length"] === undefined
  }

  get buffered(): number {
    return this.target.writableLength
  }

  write(chunk: string | Uint8Array): boolean {
    if (this.closed) return false
    if (chunk.length === 0) return true
    const { target } = this
    // A response that waits behind a pipelined one has no socket yet.
    const carrier = target.chunkedEncoding && target.socket !== null ? target.socket : target
    const hasRoom = carrier === target ? target.write(chunk) : carrier.write(framed(chunk))
    if (!hasRoom && !this.waiting) this.awaitDrain(carrier)
    return hasRoom
  }

  private awaitDrain(carrier: NodeJS.EventEmitter): void {
    const { socket, state } = this.connection
    this.waiting = true
    socket.setTimeout(state.sendTimeout)
    carrier.once("drain", () => {
      this.waiting = false
      if (this.closed) return
      socket.setTimeout(0)
      this.drained()
    })
  }

  protected finish(complete: boolean): void {
    this.connection.sinks.delete(this)
    if (complete) this.connection.end(this.target, undefined)
    else this.connection.socket.destroy()
  }
}
