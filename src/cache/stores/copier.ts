import type { Json } from "../json.js"

const isArray: (value: Json) => value is ReadonlyArray<Json> = Array.isArray

/**
 * Gives a function that makes deep copies of parsed JSON. Every memory hit needs a copy, and one made by spreading a
 * known shape costs a fraction of `JSON.parse` or `structuredClone`.
 */
export const copierOf = (value: Json): (() => Json) => {
  if (typeof value !== "object" || value === null) return () => value
  return () => copy(value)
}

const copy = (value: Json): Json => {
  if (typeof value !== "object" || value === null) return value
  if (isArray(value)) return value.map(copy)
  // The spread makes `__proto__` an own property, so assigning to it below cannot change the prototype.
  const result = { ...value }
  for (const key in result) {
    const member = result[key]
    if (typeof member === "object" && member !== null) result[key] = copy(member)
  }
  return result
}
