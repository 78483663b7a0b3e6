import { refusal } from "../errors.js"

const markedCharset = ([a, b, c]: Uint8Array): string | undefined => {
  if (a === 0xef && b === 0xbb && c === 0xbf) return "utf-8"
  if (a === 0xff && b === 0xfe) return "utf-16le"
  return a === 0xfe && b === 0xff ? "utf-16be" : undefined
}

const utf8 = new TextDecoder("utf-8", { fatal: true })

const decoderFor = (charset: string): TextDecoder => {
  try {
    return new TextDecoder(charset, { fatal: true })
  } catch {
    throw refusal(415, `The charset ${JSON.stringify(charset)} is not supported. Send UTF-8.`)
  }
}

/** A byte-order mark wins over the declared charset. Bytes that fit neither are refused, never replaced. */
export const decodeText = (bytes: Uint8Array, declared: string | undefined, what: string): string => {
  const charset = markedCharset(bytes) ?? declared ?? "utf-8"
  const decoder = charset === "utf-8" ? utf8 : decoderFor(charset)
  try {
    // Without `stream`, some versions of Node read windows-1252 as ISO-8859-1 and lose the euro sign and curly quotes.
    return decoder === utf8 ? utf8.decode(bytes) : decoder.decode(bytes, { stream: true }) + decoder.decode()
  } catch {
    throw refusal(
      400,
      `${what} is not valid ${charset.toUpperCase()}. Send UTF-8, or name the charset in Content-Type.`
    )
  }
}

export interface ContentType {
  /** In lower case and without parameters. Empty when the request names none. */
  readonly type: string
  readonly charset: string | undefined
}

export const parseContentType = (header: string | undefined): ContentType => {
  const text = header?.toLowerCase() ?? ""
  return { type: text.split(";", 1)[0]?.trim() ?? "", charset: /;\s*charset\s*=\s*["']?([^\s;"']+)/.exec(text)?.[1] }
}

export const isJsonType = (type: string): boolean => type === "application/json" || type.endsWith("+json")
