import { refusal } from "../errors.js"
import { decodeText } from "./charsets.js"

/** Named values. A repeated name, or one that ends in `[]`, gives an array. */
export type Fields<A = string> = { readonly [name: string]: A | ReadonlyArray<A> | undefined }

export const noFields: Readonly<Record<string, never>> = Object.freeze(Object.create(null))

export const maxFields = 10_000

export const collectFields = <A>(entries: Iterable<readonly [string, A]>): Fields<A> => {
  const fields: Record<string, A | Array<A>> = Object.create(null)
  for (const [key, value] of entries) {
    const name = key.endsWith("[]") ? key.slice(0, -2) : key
    if (name === "__proto__") continue
    const earlier = fields[name]
    if (earlier === undefined) fields[name] = name === key ? value : [value]
    else if (Array.isArray(earlier)) earlier.push(value)
    else fields[name] = [earlier, value]
  }
  return fields
}

const unescape = (text: string, charset: string | undefined, what: string): string => {
  const spaced = text.replaceAll("+", " ")
  if (!/[%\x80-\xff]/.test(spaced)) return spaced
  if (/%(?![\da-f]{2})/i.test(spaced)) {
    throw refusal(400, `${what} has bad percent-encoding. Write a percent sign as %25.`)
  }
  const bytes = spaced.replace(/%(..)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
  return decodeText(Buffer.from(bytes, "latin1"), charset, what)
}

/** `encoded` has one character a byte. */
export const parseUrlEncoded = (encoded: string, charset: string | undefined, what: string): Fields => {
  const pairs = encoded.split("&", maxFields + 1)
  if (pairs.length > maxFields) throw refusal(413, `${what} has more than ${maxFields} fields.`)
  return collectFields(
    pairs.filter(Boolean).map((pair) => {
      const equals = pair.includes("=") ? pair.indexOf("=") : pair.length
      return [unescape(pair.slice(0, equals), charset, what), unescape(pair.slice(equals + 1), charset, what)]
    })
  )
}
