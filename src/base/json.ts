import { BigDecimal, Chunk, Duration, HashMap, HashSet, Option } from "effect"
import { decimalText } from "./decimals.js"

/** A value that `JSON.stringify` would refuse, or would write as Effect's internals, in the form that clients expect. */
export const plain = (value: unknown): unknown => {
  if (typeof value === "bigint") return value.toString()
  if (typeof value !== "object" || value === null) return value
  if (Option.isOption(value)) return Option.isSome(value) ? inner(value.value) : null
  if (BigDecimal.isBigDecimal(value)) return decimalText(value) ?? BigDecimal.format(value)
  if (Duration.isDuration(value)) return Duration.toMillis(value)
  if (value instanceof Uint8Array) return Buffer.from(value).toString("base64")
  if (value instanceof Set || Chunk.isChunk(value) || HashSet.isHashSet(value)) return [...value]
  if (value instanceof Map || HashMap.isHashMap(value)) return Object.fromEntries(value)
  return value
}

/** `JSON.stringify` does not call `toJSON` on what a replacer returns. */
const inner = (value: unknown): unknown => {
  const result = plain(value)
  return (result as { toJSON?: () => unknown } | null | undefined)?.toJSON instanceof Function
    ? (result as { toJSON: () => unknown }).toJSON()
    : result
}

function replacer(this: Record<string, unknown>, key: string, afterToJson: unknown): unknown {
  const original = this[key]
  const result = plain(original)
  return result === original ? plain(afterToJson) : result
}

/** How Effect's data types, bytes, Maps and Sets come out of a bare `JSON.stringify`. */
const needsReplacer = /\{(?:"_id":"|"0":|"type":"Buffer"|\})/

/** A replacer makes `JSON.stringify` several times slower, so it is used only when a first try shows the need. */
export const stringify = (value: unknown): string => {
  try {
    const text = JSON.stringify(value) ?? "null"
    if (!needsReplacer.test(text)) return text
  } catch {
    // A bigint. Anything else throws again below.
  }
  return JSON.stringify(value, replacer) ?? "null"
}
