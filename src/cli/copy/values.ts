import { isUtf8 } from "node:buffer"
import { parseDecimal } from "../../base/decimals.js"
import type { StoredColumn } from "../../migrations/internal.js"

/** Gives a stored value as PostgreSQL takes it. It throws where the server would silently store something else. */
export type Convert = (value: unknown) => unknown

const asText: Convert = (value) => {
  if (!Buffer.isBuffer(value)) return value
  if (isUtf8(value)) return value.toString()
  throw new Error("it holds bytes that are not text")
}

const asBytes: Convert = (value) => (Buffer.isBuffer(value) ? value : Buffer.from(String(value)))

const asTime: Convert = (value) => {
  if (typeof value === "string") return value
  throw new Error("it holds a time that is not written as text")
}

const asDecimal =
  (scale: number): Convert =>
  (value) => {
    const digits = parseDecimal(value)?.scale ?? 0
    if (digits > scale) throw new Error(`it has over ${scale} digits after the point, and would be rounded`)
    return asText(value)
  }

const stringOrNumber = /"(?:[^"\\]|\\.)*"|(-?\d[\d.e+-]*)/gi

/** SQLite holds an array as JSON. Its numbers are read as text, which keeps every digit. */
const asArray: Convert = (value) =>
  JSON.parse(String(value).replace(stringOrNumber, (token, number) => (number === undefined ? token : `"${number}"`)))

const asJsonArray: Convert = (value) => JSON.parse(String(value)).map((item: unknown) => JSON.stringify(item))

export const converterTo = ({ sizedType, baseType }: StoredColumn): Convert => {
  const type = baseType ?? sizedType
  if (type.endsWith("[]")) return type.startsWith("json") ? asJsonArray : asArray
  if (type === "bytea") return asBytes
  if (/^(date$|timestamp)/.test(type)) return asTime
  const scale = /^numeric\(\d+,(\d+)\)$/.exec(type)?.[1]
  return scale === undefined ? asText : asDecimal(Number(scale))
}
