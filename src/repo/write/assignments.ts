import { Predicate } from "effect"
import { InvalidValue, misuse } from "../errors.js"
import { Misfit } from "../model/codec.js"
import type { Column, Table } from "../model/table.js"

/** Values by field, none of them undefined. */
export type Attributes = ReadonlyMap<string, unknown>

/** Values as they are bound, by column. */
export type Assignments = Map<Column, unknown>

/** The values that `input` has for some fields. Its other keys are never read. */
export const attributesOf = (fields: Iterable<string>, input: unknown): Attributes => {
  if (!Predicate.isRecord(input)) throw misuse("The values of a row must be an object.")
  const attributes = new Map<string, unknown>()
  for (const field of fields) if (input[field] !== undefined) attributes.set(field, input[field])
  return attributes
}

export const storedValue = (
  table: Table,
  { field, codec }: Pick<Column, "field" | "codec">,
  value: unknown
): unknown => {
  try {
    return codec.write(value)
  } catch (error) {
    throw error instanceof Misfit ? new InvalidValue({ model: table.model, field, reason: error.reason }) : error
  }
}

export const assignmentsOf = (table: Table, attributes: Attributes): Assignments => {
  const assignments: Assignments = new Map()
  for (const [field, value] of attributes) {
    const column = table.column(field)
    assignments.set(column, storedValue(table, column, value))
  }
  return assignments
}

/** Sets a timestamp column through its field's Schema, unless the table has none or it was given a value. */
export const stamp = (table: Table, assignments: Assignments, column: Column | undefined, now: number): Assignments =>
  column === undefined || assignments.has(column)
    ? assignments
    : assignments.set(column, storedValue(table, column, column.codec.timeAt(now)))

export const sameStored = (a: unknown, b: unknown): boolean =>
  a instanceof Uint8Array && b instanceof Uint8Array ? Buffer.compare(a, b) === 0 : a === b
