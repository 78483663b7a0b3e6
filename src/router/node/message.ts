import type { IncomingMessage, ServerResponse } from "node:http"
import type { Incoming, RequestHeaders } from "../request/bodyBytes.js"

export const readMessage = (
  message: IncomingMessage,
  onChunk: (chunk: Uint8Array) => void,
  onEnd: (complete: boolean) => void
): (() => void) => {
  const ended = () => onEnd(message.complete)
  if (message.destroyed) onEnd(false)
  else message.on("data", onChunk).on("end", ended).on("close", ended)
  return () => void message.off("data", onChunk).off("end", ended).off("close", ended)
}

/**
 * Whether a response's `Connection` header would keep the connection open. It is then left out, because Node obeys it
 * even when the client or a shutdown asks to close, and says `keep-alive` by itself whenever that is true.
 */
export const asksToKeepAlive = (connection: string | undefined): boolean =>
  connection !== undefined && !/\bclose\b/i.test(connection)

export const lingerMillis = 5000

/**
 * For a request that is answered before its body has arrived. Closing at once would reset the connection under a client
 * that is still writing, and it would never see the answer. So the rest is thrown away, but only for a short time.
 */
export const discardRest = (message: IncomingMessage): void => {
  const { headers, socket } = message
  if (message.complete || (headers["content-length"] ?? headers["transfer-encoding"]) === undefined) return
  const timer = setTimeout(() => message.complete || socket.destroy(), lingerMillis).unref()
  message.once("end", () => clearTimeout(timer)).resume()
}

export class NodeIncoming implements Incoming {
  readonly method: string
  readonly url: string
  readonly headers: RequestHeaders

  constructor(
    private readonly message: IncomingMessage,
    /** Set when the client waits for "100 Continue", which it gets only if its body is wanted. */
    private readonly waiting: ServerResponse | undefined
  ) {
    this.method = message.method ?? "GET"
    this.url = message.url ?? "/"
    // Node gives an array only for Set-Cookie, which means nothing in a request.
    if (message.headers["set-cookie"] !== undefined) delete message.headers["set-cookie"]
    this.headers = message.headers as RequestHeaders
  }

  get address(): string | undefined {
    return this.message.socket.remoteAddress
  }

  read(onChunk: (chunk: Uint8Array) => void, onEnd: (complete: boolean) => void): () => void {
    this.waiting?.writeContinue()
    return readMessage(this.message, onChunk, onEnd)
  }
}
