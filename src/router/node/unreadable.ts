import { STATUS_CODES } from "node:http"

interface HeadLimits {
  readonly maxHeaderSize: number
  readonly headersTimeout: number
}

const verdict = (error: NodeJS.ErrnoException, limits: HeadLimits): [status: number, message: string] => {
  if (error.code === "HPE_HEADER_OVERFLOW")
    return [431, `The URL and headers are over the limit of ${limits.maxHeaderSize} bytes.`]
  if (error.code === "ERR_HTTP_REQUEST_TIMEOUT")
    return [408, `The headers did not arrive within ${limits.headersTimeout} ms.`]
  return [400, `The request is not valid HTTP: ${error.message.replace("Parse Error: ", "")}.`]
}

/** The whole response to bytes that never became a request. Node's own has no body to say why. */
export const unreadable = (error: Error, limits: HeadLimits): string => {
  const [status, message] = verdict(error, limits)
  const body = JSON.stringify({ message })
  const headers = `content-type: application/json; charset=utf-8\r\ncontent-length: ${Buffer.byteLength(body)}`
  return `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nconnection: close\r\n${headers}\r\n\r\n${body}`
}
