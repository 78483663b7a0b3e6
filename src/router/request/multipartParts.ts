// Splits a multipart body that is whole in memory. A header that cannot be read is a 400, because skipping it would turn
// a file into a nameless text field.
import { type HttpError, refusal } from "../errors.js"
import { decodeText, parseContentType } from "./charsets.js"
import { maxFields } from "./fields.js"
import { parseParameters } from "./parameters.js"

export interface Part {
  readonly name: string
  /** Undefined for a text field. */
  readonly filename: string | undefined
  readonly type: string
  readonly charset: string | undefined
  readonly bytes: Uint8Array
}

const maxHeadSize = 16 * 1024
const maxBoundaryLength = 256

const unreadable = (cause: string, status = 400): HttpError =>
  refusal(status, `The multipart body cannot be read: ${cause}.`)

const headersOf = (head: string): ReadonlyMap<string, string> => {
  const headers = new Map<string, string>()
  for (const line of head.replace(/\r\n(?=[ \t])/g, "").split("\r\n")) {
    const [, name, value = ""] = /^([\w!#$%&'*+.^`|~-]+):([^\r\n\0]*)$/.exec(line) ?? []
    if (name === undefined) throw unreadable("a part has bad headers")
    const key = name.toLowerCase()
    if (headers.has(key) && /^content-(type|disposition)$/.test(key)) throw unreadable(`a part has two ${name} headers`)
    headers.set(key, value)
  }
  return headers
}

/** Reads the form `charset'language'percent-encoded` of RFC 8187. */
const extendedText = (value: string): string | undefined => {
  const [, charset, encoded] = /^([\w-]*)'[\w-]*'((?:[^%]|%[\da-f]{2})*)$/i.exec(value) ?? []
  if (encoded === undefined) return undefined
  const bytes = encoded.replace(/%(..)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
  try {
    return decodeText(Buffer.from(bytes, "latin1"), charset?.toLowerCase() || undefined, "The name")
  } catch {
    return undefined
  }
}

const utf8 = new TextDecoder("utf-8", { fatal: true })

const textOf = (parameters: ReadonlyMap<string, string>, key: string): string | undefined => {
  const [plain, extended] = [parameters.get(key), parameters.get(`${key}*`)]
  const text = extended === undefined ? undefined : extendedText(extended)
  if (text !== undefined) return text
  if (plain === undefined) {
    if (extended === undefined && !parameters.has(`${key}*0`) && !parameters.has(`${key}*0*`)) return undefined
    throw unreadable(`a part's ${key}* is not of the form UTF-8''percent-encoded`)
  }
  try {
    return utf8.decode(Buffer.from(plain, "latin1"))
  } catch {
    throw unreadable(`a part's ${key} is not valid UTF-8`)
  }
}

/** `part` runs from the line break after one boundary to the end of the line break before the next. */
const readPart = (part: Buffer): Part => {
  const headEnd = part.subarray(0, maxHeadSize).indexOf("\r\n\r\n")
  if (headEnd === -1) throw unreadable(`a part's headers do not end with a blank line within ${maxHeadSize} bytes`)
  const headers = headEnd === 0 ? undefined : headersOf(part.toString("latin1", 2, headEnd))
  const parameters = parseParameters(headers?.get("content-disposition") ?? "")
  if (parameters === undefined) throw unreadable("a part's Content-Disposition has bad or repeated parameters")
  const name = textOf(parameters, "name")
  if (name === undefined) throw unreadable("a part has no form-data Content-Disposition with a name")
  const filename = textOf(parameters, "filename")
  const { type, charset } = parseContentType(headers?.get("content-type"))
  const usual = filename === undefined ? "text/plain" : "application/octet-stream"
  const isMediaType = /^[\w!#$%&'*+.^|~-]+\/[\w!#$%&'*+.^|~-]+$/.test(type)
  return { name, filename, type: isMediaType ? type : usual, charset, bytes: part.subarray(headEnd + 4, -2) }
}

export const splitParts = (bytes: Uint8Array, contentType: string): ReadonlyArray<Part> => {
  const boundary = parseParameters(contentType)?.get("boundary")
  if (!boundary) throw unreadable("its Content-Type names no boundary")
  if (boundary.length > maxBoundaryLength) throw unreadable(`its boundary is over ${maxBoundaryLength} characters`)
  const body = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
  const delimiter = Buffer.from(`\r\n--${boundary}`, "latin1")
  const afterDelimiter = (from: number): number => {
    const found = body.indexOf(delimiter, from)
    if (found !== -1) return found + delimiter.length
    const hasBareLineEnds =
      body.includes(delimiter.subarray(1), from) || body.includes(`\r--${boundary}`, from, "latin1")
    throw unreadable(hasBareLineEnds ? "its lines must end with CRLF" : "it ends before its closing boundary")
  }
  const opening = delimiter.subarray(2)
  const parts: Array<Part> = []
  let at = body.subarray(0, opening.length).equals(opening) ? opening.length : afterDelimiter(0)
  while (body.toString("latin1", at, at + 2) !== "--") {
    if (parts.length === maxFields) throw unreadable(`it has more than ${maxFields} parts`, 413)
    const next = afterDelimiter(at)
    while (body[at] === 0x20 || body[at] === 0x09) at++
    if (body.toString("latin1", at, at + 2) !== "\r\n") throw unreadable("a boundary is not alone on its line")
    parts.push(readPart(body.subarray(at, next - opening.length)))
    at = next
  }
  return parts
}
