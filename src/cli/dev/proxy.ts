import { randomBytes } from "node:crypto"
import { Agent, type IncomingMessage, request, type ServerResponse } from "node:http"
import { pipeline } from "node:stream"
import { parseTraceparent } from "../../base/tracing.js"

const agent = new Agent({ keepAlive: false })

const hex = (bytes: number): string => randomBytes(bytes).toString("hex")

/**
 * Passes a request to the app, and its answer back. `replace` sees a 5xx first, with the id of the request's trace, and
 * says whether it has answered instead.
 */
export const forward = (
  incoming: IncomingMessage,
  outgoing: ServerResponse,
  port: number,
  replace: (status: number, traceId: string) => Promise<boolean>
): void => {
  const given = parseTraceparent(incoming.headers.traceparent as string | undefined)
  const traceId = given?.traceId ?? hex(16)
  const headers = { ...incoming.headers, ...(given === undefined && { traceparent: `00-${traceId}-${hex(8)}-01` }) }
  const { method, url: path } = incoming
  const sent = request({ host: "127.0.0.1", port, method, path, headers, agent }, async (answer) => {
    const { statusCode = 502 } = answer
    answer.on("error", () => outgoing.destroy())
    if (statusCode >= 500 && (await replace(statusCode, traceId))) return void answer.resume()
    const { connection: _, "keep-alive": __, ...kept } = answer.headers
    outgoing.writeHead(statusCode, kept).flushHeaders()
    pipeline(answer, outgoing, () => {})
  })
  sent.on("error", () => outgoing.headersSent || outgoing.destroy())
  outgoing.on("close", () => outgoing.writableFinished || sent.destroy())
  incoming.pipe(sent)
}
