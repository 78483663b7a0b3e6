import { BigDecimal, DateTime, Predicate } from "effect"
import { stringify } from "../../base/json.js"
import { misuse, RowNotFound, shortened } from "../errors.js"
import type { Table } from "./table.js"

const isRow = (value: unknown): value is Readonly<Record<string, unknown>> =>
  Predicate.isRecord(value) && !(value instanceof Date || DateTime.isDateTime(value) || BigDecimal.isBigDecimal(value))

/** The values of a primary key, from a row, an object of the key's fields, or the bare value of a key that has one. */
export const keyValues = ({ model, keys }: Table, subject: unknown): ReadonlyArray<unknown> => {
  if (keys.length === 0)
    throw misuse(
      `${model} has no primary key, so one row cannot be named. Use a query, with Repo.first, Repo.updateAll or Repo.deleteAll.`
    )
  if (isRow(subject)) return keys.map(({ field }) => subject[field])
  if (keys.length === 1) return [subject]
  throw misuse(`The key of ${model} has several fields. Give it as { ${keys.map(({ field }) => field).join(", ")} }.`)
}

export const hasVisibleKey = ({ keys }: Table): boolean => keys.length > 0 && keys.every(({ codec }) => !codec.hidden)

export const keyText = (values: ReadonlyArray<unknown>): string =>
  shortened(values.map((value) => (typeof value === "object" ? stringify(value) : String(value))).join(", "))

export const notFound = (table: Table, subject?: unknown): RowNotFound =>
  new RowNotFound({
    model: table.model,
    key: subject !== undefined && hasVisibleKey(table) ? keyText(keyValues(table, subject)) : undefined
  })
