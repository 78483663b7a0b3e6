import type { Row } from "../../driver.js"
import { narrowInteger } from "../integers.js"

/** A number binds as REAL, a boolean or Date not at all, and an array would spread over the next placeholders. */
export const bind = (value: unknown): unknown => {
  if (typeof value === "number") return Number.isSafeInteger(value) ? BigInt(value) : value
  if (typeof value === "boolean") return value ? 1n : 0n
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return value
  return value instanceof Date ? value.toISOString() : JSON.stringify(value)
}

const mayBeRounded = (value: unknown): boolean => typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER

/**
 * Turns the bigints that fit into numbers, in place, and tells whether every number is certain to be exact.
 * It visits every value of every result, hence the plain loops.
 */
export const narrow = (result: unknown): boolean => {
  let exact = true
  for (const row of (Array.isArray(result) ? result : [result]) as Array<Row | Array<unknown>>) {
    if (Array.isArray(row)) {
      for (let i = 0; i < row.length; i++) {
        const value = row[i]
        if (typeof value === "bigint") row[i] = narrowInteger(value)
        else if (mayBeRounded(value)) exact = false
      }
    } else {
      for (const key in row) {
        const value = row[key]
        if (typeof value === "bigint") row[key] = narrowInteger(value)
        else if (mayBeRounded(value)) exact = false
      }
    }
  }
  return exact
}
