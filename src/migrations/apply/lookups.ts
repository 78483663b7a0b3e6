// Each finds a part of a table, or fails with a list of the parts that the table does have.
import { Effect } from "effect"
import type { Catalog, Step, StoredColumn, StoredForeignKey, StoredIndex } from "../dialects/dialect.js"
import { refusal } from "../errors.js"
import { sameColumns } from "./indexes.js"

const orRefuse = <A>(found: A | undefined, table: string, what: string, others: ReadonlyArray<string>): Step<A> =>
  found === undefined
    ? refusal(`The table ${table} has no ${what}. It has: ${others.join(", ") || "none"}.`)
    : Effect.succeed(found)

export const requireTable = (catalog: Catalog, table: string): Step =>
  Effect.filterOrFail(
    catalog.hasTable(table),
    (found) => found,
    () => refusal(`There is no table ${table}. Check its name and the order of the migrations.`)
  )

export const findColumn = (catalog: Catalog, table: string, name: string): Step<StoredColumn> =>
  Effect.flatMap(catalog.columns(table), (all) => {
    const names = all.map((column) => column.name)
    return orRefuse(all[names.indexOf(name)], table, `column ${name}`, names)
  })

/** `target` is the index's name or its columns. Columns mean the whole index before any partial one. */
export const findIndex = (
  catalog: Catalog,
  table: string,
  target: string | ReadonlyArray<string>,
  unique?: boolean
): Step<StoredIndex> =>
  Effect.flatMap(catalog.indexes(table), (stored) => {
    const all = stored.filter(({ role }) => role !== "primary")
    const matches = all.filter(({ name, columns, role }) =>
      typeof target === "string" ? name === target : sameColumns(columns, target) && (role === "unique") === unique
    )
    return orRefuse(
      matches.find(({ partial }) => !partial) ?? matches[0],
      table,
      `${unique ? "unique index" : "index"} ${typeof target === "string" ? `named ${target}` : `on (${target.join(", ")})`}`,
      all.map(({ role, name, columns }) => `${role} ${name} (${columns.join(", ")})`)
    )
  })

export const findForeignKey = (
  catalog: Catalog,
  table: string,
  columns: ReadonlyArray<string>
): Step<StoredForeignKey> =>
  Effect.flatMap(catalog.foreignKeys(table), (all) =>
    orRefuse(
      all.find((key) => sameColumns(key.columns, columns)),
      table,
      `foreign key on (${columns.join(", ")})`,
      all.map((key) => `(${key.columns.join(", ")})`)
    )
  )
