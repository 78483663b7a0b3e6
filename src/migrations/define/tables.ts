import type { NewTable } from "../dialects/dialect.js"
import { type AlterBuilder, builder } from "./builder.js"
import { type Change, changes, type Definition } from "./changes.js"

export const changesOf = (
  table: string,
  define: (table: AlterBuilder) => ReadonlyArray<Definition>
): ReadonlyArray<Change> => {
  const definitions = define(builder)
  if (!Array.isArray(definitions) || !definitions.every((definition) => definition?.[changes] !== undefined)) {
    throw new Error(`The definition of the table ${table} must return an array, as in (t) => [t.id(), t.timestamps()].`)
  }
  return definitions.flatMap((definition) => definition[changes])
}

const isConcurrentIndex = (change: Change): boolean => change._tag === "AddIndex" && change.index.concurrently === true

/** Whether the changes are concurrent indexes, which cannot share an alteration with anything else. */
export const areConcurrent = (table: string, all: ReadonlyArray<Change>): boolean => {
  if (!all.some(isConcurrentIndex)) return false
  if (all.every(isConcurrentIndex)) return true
  throw new Error(
    `A concurrent index of ${table} cannot be added with other changes. Give it a Table.alter of its own.`
  )
}

/** Sorts the changes that make a table by their kinds, and throws if no table can be made of them. */
export const newTableOf = (
  table: string,
  all: ReadonlyArray<Change>
): NewTable & { readonly indexes: ReadonlyArray<Change> } => {
  const columns = all.flatMap((change) => (change._tag === "AddColumn" ? [change.column] : []))
  const primaries = all.flatMap((change) => (change._tag === "AddPrimary" ? [change.columns] : []))
  const foreignKeys = all.flatMap((change) => (change._tag === "AddForeign" ? [change.key] : []))
  const indexes = all.filter((change) => change._tag === "AddIndex")
  const [primary] = primaries
  if (columns.length + primaries.length + foreignKeys.length + indexes.length < all.length) {
    throw new Error(`The new table ${table} has nothing to change, rename or drop. Use Table.alter for that.`)
  }
  if (columns.length === 0) throw new Error(`The table ${table} has no columns. Give it at least one.`)
  if (primaries.length + columns.filter(({ type }) => type.kind === "id").length > 1) {
    throw new Error(
      `The table ${table} has several primary keys. For one key of several columns, use t.primary([...]).`
    )
  }
  if (columns.some(({ name, nullable }) => nullable && primary?.includes(name))) {
    throw new Error(`The primary key of the table ${table} has a nullable column. Remove its nullable().`)
  }
  if (all.some(isConcurrentIndex)) {
    throw new Error(`The new table ${table} has no writes to hold up. Remove concurrently from its indexes.`)
  }
  return { columns, primary, foreignKeys, indexes }
}
