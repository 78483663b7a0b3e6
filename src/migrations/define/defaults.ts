import { DateTime } from "effect"
import type { ColumnType, Constant } from "./changes.js"

const instant = (value: unknown): string | undefined => {
  const isInput = typeof value === "string" || value instanceof Date || DateTime.isDateTime(value)
  const parsed = isInput ? DateTime.make(value) : undefined
  return parsed?._tag === "Some" ? DateTime.formatIso(parsed.value) : undefined
}

/** The text of a default, or nothing if a column of the type cannot hold the value. */
const defaultText = (type: Exclude<ColumnType, { kind: "array" }>, value: unknown): string | undefined => {
  const text = String(value)
  const when = (fits: boolean): string | undefined => (fits ? text : undefined)
  const whole = (bits: number): boolean => /^-?\d+$/.test(text) && BigInt.asIntN(bits, BigInt(text)) === BigInt(text)
  switch (type.kind) {
    case "string":
    case "text":
      return when(text === value && !text.includes("\0") && (type.kind !== "string" || [...text].length <= type.length))
    case "id":
    case "integer":
    case "bigInteger":
      return when(whole(type.kind === "integer" ? 32 : 64))
    case "decimal": {
      const [, digits, fraction = ""] = /^-?(?=\d)0*(\d*)(?:\.(\d*?)0*)?$/.exec(text) ?? []
      return when(digits !== undefined && digits.length <= type.precision - type.scale && fraction.length <= type.scale)
    }
    case "float":
      return when(Number.isFinite(value))
    case "boolean":
      return typeof value === "boolean" ? String(Number(value)) : undefined
    case "date":
      return when(instant(value)?.slice(0, 10) === value)
    case "datetime":
      return instant(value)
    case "json":
      return JSON.stringify(value)
    case "enum":
      return when(text === value && type.values.includes(text))
    case "binary":
      return value instanceof Uint8Array ? Buffer.from(value).toString("hex") : undefined
    case "uuid":
      return when(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text))?.toLowerCase()
  }
}

/** A value as a column's default, or nothing if the column cannot hold it. */
export const constantOf = (type: ColumnType, value: unknown): Constant | undefined => {
  if (type.kind !== "array") {
    const text = defaultText(type, value)
    return text === undefined ? undefined : { text }
  }
  if (!Array.isArray(value)) return undefined
  const items = value.flatMap((item) => defaultText({ kind: type.element }, item) ?? [])
  return items.length === value.length ? { items } : undefined
}
