import { BigDecimal, Option } from "effect"

const maxDigits = 1000

/** Plain digits with no exponent and no trailing zeros, or undefined when there would be too many of them. */
export const decimalText = (decimal: BigDecimal.BigDecimal): string | undefined => {
  if (Math.abs(decimal.scale) > maxDigits) return undefined
  const { value, scale } = BigDecimal.normalize(decimal)
  const sign = value < 0n ? "-" : ""
  const digits = (value < 0n ? -value : value).toString().padStart(scale + 1, "0")
  if (digits.length > maxDigits) return undefined
  return sign + (scale <= 0 ? digits + "0".repeat(-scale) : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`)
}

/** A decimal that was stored as a float is taken to have the 15 digits that a float holds. */
export const parseDecimal = (raw: unknown): BigDecimal.BigDecimal | undefined => {
  const text = typeof raw === "number" && !Number.isSafeInteger(raw) ? raw.toPrecision(15) : String(raw)
  if (!/^-?\d+(\.\d+)?(e[+-]?\d{1,3})?$/i.test(text)) return undefined
  return Option.getOrUndefined(Option.map(BigDecimal.fromString(text), BigDecimal.normalize))
}
