import { refusal } from "../errors.js"
import { type ContentType, decodeText } from "./charsets.js"
import { type Fields, parseUrlEncoded } from "./fields.js"

export const urlEncodedType = "application/x-www-form-urlencoded"
export const multipartType = "multipart/form-data"

/** Drops `__proto__` keys, which a later `Object.assign` or merge would obey. */
const makeSafe = (value: unknown, room: number, maxDepth: number): void => {
  if (typeof value !== "object" || value === null) return
  if (room === 0) throw refusal(400, `The JSON body is nested more than ${maxDepth} levels deep.`)
  if (Object.hasOwn(value, "__proto__")) Reflect.deleteProperty(value, "__proto__")
  for (const inner of Array.isArray(value) ? value : Object.values(value)) makeSafe(inner, room - 1, maxDepth)
}

export const parseJson = (bytes: Uint8Array, { charset }: ContentType, maxDepth: number): unknown => {
  const text = decodeText(bytes, charset, "The body")
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch (error) {
    const cause = text.slice(0, 2).includes("\0")
      ? "it looks like UTF-16. Send UTF-8, or name the charset in Content-Type"
      : (error as Error).message
    throw refusal(400, `The body is not valid JSON: ${text === "" ? "it is empty" : cause}.`)
  }
  makeSafe(value, maxDepth, maxDepth)
  return value
}

export const parseForm = (bytes: Uint8Array, { charset }: ContentType): Fields => {
  const encoded = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1")
  if (/^(\xef\xbb\xbf)?\s*[[{]\s*["{[]/.test(encoded)) {
    throw refusal(400, "The body looks like JSON but is sent as a form. Send Content-Type: application/json.")
  }
  return parseUrlEncoded(encoded, charset, "The form")
}
