import { BigDecimal, Chunk, Duration, Effect, Either, HashMap, HashSet, Option, Predicate } from "effect"
import { decimalText } from "./decimals.js"
import { formatIsoTime } from "./isoTime.js"

const maxDepth = 1000

class UnrunError extends TypeError {}

/** Throws for work that was never run. An `Option`, an `Either` and an error are Effects too, but stand for data. */
export const refuseUnrun = (value: unknown): void => {
  if (Predicate.isPromiseLike(value))
    throw new UnrunError(
      "A Promise was left where a value belongs. Is an `await`, or a `yield*` of Effect.promise, missing?"
    )
  if (Effect.isEffect(value) && !Option.isOption(value) && !Either.isEither(value) && !(value instanceof Error))
    throw new UnrunError("An Effect was left where a value belongs. Is a `yield*` missing?")
}

const itemsOf = (items: ReadonlyArray<unknown>, depth: number): unknown => {
  let copy: Array<unknown> | undefined
  for (let index = 0; index < items.length; index++) {
    const item = items[index]
    const data = jsonData(item, depth + 1)
    if (data === item) continue
    copy ??= [...items]
    copy[index] = data
  }
  return copy ?? items
}

const membersOf = (object: object, depth: number): unknown => {
  let copy: Record<string, unknown> | undefined
  for (const key in object) {
    const member = (object as Record<string, unknown>)[key]
    if (typeof member !== "object" && typeof member !== "bigint" && typeof member !== "function") continue
    const data = jsonData(member, depth + 1)
    if (data === member || !Object.hasOwn(object, key)) continue
    // The spread makes `__proto__` an own property, so assigning to it cannot change the prototype.
    copy ??= { ...object }
    copy[key] = data
  }
  return copy ?? object
}

/** What stands for an object in JSON, which may be itself. The `toJSON` of Effect's types would show their internals. */
const substitute = (value: object): unknown => {
  if (Option.isOption(value)) return Option.getOrNull(value)
  refuseUnrun(value)
  if (BigDecimal.isBigDecimal(value)) return decimalText(value) ?? BigDecimal.format(value)
  if (Duration.isDuration(value)) return Duration.toMillis(value)
  if (value instanceof Uint8Array) return Buffer.from(value).toString("base64")
  if (value instanceof Set || Chunk.isChunk(value) || HashSet.isHashSet(value)) return [...value]
  if (value instanceof Map || HashMap.isHashMap(value)) return Object.fromEntries(value)
  if (!("toJSON" in value) || typeof value.toJSON !== "function") return value
  const json = value.toJSON()
  // A copy of the object has the same method, which must not be called again.
  return json?.toJSON === value.toJSON ? { ...json, toJSON: undefined } : json
}

/**
 * A value in the form that clients expect of its JSON. Only the parts that change are copied. A replacer would do the
 * same, and make `JSON.stringify` several times slower.
 */
export const jsonData = (value: unknown, depth = 0): unknown => {
  // The class of a service's tag is an Effect.
  if (typeof value === "function") refuseUnrun(value)
  if (typeof value !== "object" || value === null) return typeof value === "bigint" ? value.toString() : value
  if (depth > maxDepth) throw new TypeError(`Cannot write as JSON what is circular, or over ${maxDepth} levels deep.`)
  const prototype: unknown = Object.getPrototypeOf(value)
  if (prototype === Date.prototype) return formatIsoTime(value as Date)
  const other =
    (prototype === Object.prototype || prototype === Array.prototype) &&
    !("toJSON" in value || Effect.EffectTypeId in value)
      ? value
      : substitute(value)
  if (other !== value) return jsonData(other, depth + 1)
  return Array.isArray(value) ? itemsOf(value, depth) : membersOf(value, depth)
}

export const stringify = (value: unknown): string => JSON.stringify(jsonData(value)) ?? "null"

/** The error for an Effect or a Promise anywhere in `value`, if there is one. */
export const findUnrun = (value: unknown): Error | undefined => {
  try {
    jsonData(value)
  } catch (error) {
    if (error instanceof UnrunError) return error
  }
  return undefined
}
