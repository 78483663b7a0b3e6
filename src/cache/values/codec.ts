import { Chunk, Either, HashMap, Option, ParseResult, Predicate } from "effect"
import { type AnySchema, portable } from "../../base/portableSchema.js"
import { eitherDecoderOf, eitherEncoderOf } from "../../base/schemaCodec.js"
import { flawOf, type Json, parseJson } from "../../base/storedJson.js"
import { type Checked, quote, refuse, shorten } from "../input.js"
import type { Entry } from "../stores/store.js"
import { unseal } from "./envelope.js"

const cannotCache = (key: string, why: string): Checked<never> => refuse(`Cannot cache ${quote(key)}: ${why}`)

export const undecodable = (key: string): Checked<never> =>
  cannotCache(key, "its schema cannot decode what it encodes. Use a schema that works both ways.")

const toJson = (key: string, data: unknown, advice: string): Checked<string> => {
  const flaw = flawOf(data)
  return flaw === undefined
    ? Either.right(JSON.stringify(data))
    : cannotCache(key, `value${shorten(flaw)}, which would not come back the same. ${advice}.`)
}

const isCollection = (value: object): value is Iterable<unknown> =>
  value instanceof Map || value instanceof Set || Chunk.isChunk(value) || HashMap.isHashMap(value)

/** The path to a property that `value` hides and `copy` shows. A row's password must not turn up in a response. */
const exposedIn = (copy: unknown, value: unknown, seen = new Set<object>()): string | undefined => {
  if (!Predicate.isObject(copy) || !Predicate.isObject(value) || ArrayBuffer.isView(copy)) return undefined
  // What a schema decodes can refer to itself, as a BigDecimal does.
  if (seen.has(copy)) return undefined
  seen.add(copy)
  if (isCollection(copy) && isCollection(value)) return exposedIn([...copy], [...value], seen)
  for (const [key, member] of Object.entries(copy)) {
    const original: unknown = Reflect.get(value, key)
    if (original !== undefined && !Object.prototype.propertyIsEnumerable.call(value, key)) return `.${key}`
    const path = member === original ? undefined : exposedIn(member, original, seen)
    if (path !== undefined) return `.${key}${path}`
  }
  return undefined
}

// The message names the paths and leaves the values out, since they may be secret.
const pathsOf = (issue: ParseResult.ParseIssue): string =>
  ParseResult.ArrayFormatter.formatIssueSync(issue)
    .map(({ path }) => ["value", ...path.map(String)].join("."))
    .join(", ")

/** The JSON text of a value, if reading that text would give the same value back. */
export const encode = (key: string, value: unknown, schema: AnySchema | undefined): Checked<string> => {
  if (schema === undefined) return toJson(key, value, "Pass a schema for it")
  const encoded = eitherEncoderOf(portable(schema))(value)
  if (Either.isLeft(encoded)) return cannotCache(key, `${shorten(pathsOf(encoded.left))} does not fit the schema.`)
  return Either.flatMap(toJson(key, encoded.right, "Use a schema that encodes to JSON data"), (json) => {
    const copy = decode(parseJson(json), schema)
    if (Option.isNone(copy)) return undecodable(key)
    const exposed = exposedIn(copy.value, value)
    return exposed === undefined
      ? Either.right(json)
      : cannotCache(key, `value${exposed} is hidden, and would come back visible. Use the model's own schema.`)
  })
}

export const withinLimit = (key: string, json: string, maxBytes: number): Checked<string> =>
  json.length * 3 <= maxBytes || Buffer.byteLength(json) <= maxBytes
    ? Either.right(json)
    : cannotCache(
        key,
        `its ${Buffer.byteLength(json)} bytes pass the limit of ${maxBytes}. Cache less, or raise CACHE_MAX_VALUE_SIZE.`
      )

export const decode = (data: Json | undefined, schema: AnySchema | undefined): Option.Option<unknown> => {
  if (data === undefined) return Option.none()
  if (schema === undefined) return Option.some(data)
  const decodeEither = eitherDecoderOf(portable(schema))
  try {
    return Either.getRight(decodeEither(data))
  } catch {
    // A transformation that throws on an old entry would otherwise fail every reader until the entry expired.
    return Option.none()
  }
}

export const decodeEntry = (entry: Entry | undefined, schema: AnySchema | undefined): Option.Option<unknown> =>
  entry?.kind === "value" ? decode(parseJson(unseal(entry.value).json), schema) : Option.none()
