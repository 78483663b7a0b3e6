import type { Json } from "../../base/storedJson.js"

const isArray: (value: Json) => value is ReadonlyArray<Json> = Array.isArray

/** A deep copy of parsed JSON. Every memory hit needs one, and this costs a fraction of `JSON.parse`. */
export const copy = (value: Json): Json => {
  if (typeof value !== "object" || value === null) return value
  if (isArray(value)) {
    const items = value.slice()
    for (let index = 0; index < items.length; index++) {
      const item = items[index]
      if (typeof item === "object" && item !== null) items[index] = copy(item)
    }
    return items
  }
  // The spread makes `__proto__` an own property, so assigning to it below cannot change the prototype.
  const result = { ...value }
  for (const key in result) {
    const member = result[key]
    if (typeof member === "object" && member !== null) result[key] = copy(member)
  }
  return result
}
