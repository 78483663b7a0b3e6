// Conditional and range requests, as RFC 9110 sections 13 and 14 describe them.
import type { RequestHeaders } from "../request/bodyBytes.js"

/** The response's `ETag` and `Last-Modified`. */
export interface Validators {
  readonly etag: string
  readonly modified: string
}

/** NaN, which fails every comparison, for what is not an HTTP date. `Date.parse` alone would read "1" as a date. */
const timeOf = (date = ""): number =>
  /^[A-Z][a-z]+,? [\w -]+ \d\d:\d\d:\d\d (GMT|\d{4})$/.test(date)
    ? Date.parse(date.endsWith("GMT") ? date : `${date} GMT`)
    : Number.NaN

const tagsOf = (list: string): ReadonlyArray<string> => list.match(/(?:W\/)?"[^"]*"|[^\s,]+/g) ?? []

const opaque = (tag: string): string => tag.replace(/^W\//, "")

const isStrongMatch = (tag: string, etag: string): boolean => tag === etag && !etag.startsWith("W/")

/** Whether the client asks for a version that is no longer there, which is a 412. */
export const hasChanged = (asked: RequestHeaders, { etag, modified }: Validators): boolean =>
  asked["if-match"] === undefined
    ? timeOf(modified) > timeOf(asked["if-unmodified-since"])
    : !tagsOf(asked["if-match"]).some((tag) => tag === "*" || isStrongMatch(tag, etag))

/** Whether the client has this version already, which is a 304. */
export const isFresh = (asked: RequestHeaders, { etag, modified }: Validators): boolean =>
  asked["if-none-match"] === undefined
    ? timeOf(modified) <= timeOf(asked["if-modified-since"])
    : tagsOf(asked["if-none-match"]).some((tag) => tag === "*" || opaque(tag) === opaque(etag))

/**
 * The one range asked for. Several ranges, one that makes no sense, or one of another version get the whole file, as
 * HTTP allows.
 */
export const rangeOf = (
  asked: RequestHeaders,
  { etag, modified }: Validators,
  size: number
): { start: number; end: number } | undefined => {
  const version = asked["if-range"]
  if (version !== undefined && !isStrongMatch(version, etag) && timeOf(version) !== timeOf(modified)) return undefined
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(asked.range ?? "") ?? []
  if (!first) return last ? { start: Math.max(0, size - Number(last)), end: size - 1 } : undefined
  if (last && Number(last) < Number(first)) return undefined
  return { start: Number(first), end: last ? Math.min(Number(last), size - 1) : size - 1 }
}
