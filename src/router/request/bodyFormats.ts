import { refusal } from "../errors.js"
import { type ContentType, decodeText } from "./charsets.js"
import { type Fields, parseUrlEncoded } from "./fields.js"

export const urlEncodedType = "application/x-www-form-urlencoded"
export const multipartType = "multipart/form-data"

export const isFormType = (type: string): boolean => type === urlEncodedType || type === multipartType

/** Counts the values, and drops `__proto__` keys, which a later `Object.assign` or merge would obey. */
const inspect = (value: unknown, room: number, maxDepth: number): number => {
  if (typeof value !== "object" || value === null) return 1
  if (room === 0) throw refusal(400, `The JSON body is nested more than ${maxDepth} levels deep.`)
  if (Object.hasOwn(value, "__proto__")) Reflect.deleteProperty(value, "__proto__")
  let count = 1
  for (const inner of Array.isArray(value) ? value : Object.values(value)) count += inspect(inner, room - 1, maxDepth)
  return count
}

export const parseJson = (
  bytes: Uint8Array,
  charset: string | undefined,
  maxDepth: number,
  what: string
): { value: unknown; count: number } => {
  const text = decodeText(bytes, charset, what)
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch (error) {
    const cause = text.slice(0, 2).includes("\0")
      ? "it looks like UTF-16. Send UTF-8, or name the charset in Content-Type"
      : // Node quotes the text around the fault, which may be a secret.
        (error as Error).message.replace(/, (\.{3})?".*/s, "").replace(/^".*/s, "it is not a JSON value")
    throw refusal(400, `${what} is not valid JSON: ${text === "" ? "it is empty" : cause}.`)
  }
  return { value, count: inspect(value, maxDepth, maxDepth) }
}

export const parseForm = (bytes: Uint8Array, { charset }: ContentType): Fields => {
  const encoded = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1")
  if (/^(\xef\xbb\xbf)?\s*[[{]\s*["{[]/.test(encoded)) {
    throw refusal(400, "The body looks like JSON but is sent as a form. Send Content-Type: application/json.")
  }
  if (encoded.includes("\0"))
    throw refusal(400, "The form looks like UTF-16 or binary data. Send percent-encoded UTF-8.")
  // A form that was saved in a file ends with a line break, which is no part of its last value.
  let end = encoded.length
  while (encoded[end - 1] === "\n" || encoded[end - 1] === "\r") end--
  return parseUrlEncoded(encoded.slice(0, end), charset, "The form")
}
