import { createHash } from "node:crypto"
import { Array, Effect } from "effect"
import type { Engine } from "../database/internal.js"
import { type Change, type ColumnSpec, type Index, maxNameBytes } from "./changes.js"
import { quote, quoteAll, refuse, type SchemaDialect, type Step } from "./dialect.js"

const sameColumns = Array.getEquivalence<string | null>((a, b) => a === b)

const shorten = (name: string): string => {
  if (Buffer.byteLength(name) <= maxNameBytes) return name
  const hash = createHash("sha256").update(name).digest("hex").slice(0, 8)
  const head = [...name]
  while (Buffer.byteLength(head.join("")) > maxNameBytes - hash.length - 1) head.pop()
  return `${head.join("")}_${hash}`
}

/** Applies one change to an existing table, after the checks that both databases share. */
export const applyChange = (engine: Engine, dialect: SchemaDialect, table: string, change: Change): Step => {
  const find = <A>(
    stored: Step<ReadonlyArray<A>>,
    what: string,
    matches: (item: A) => boolean,
    show: (item: A) => string
  ): Step<A> =>
    Effect.flatMap(stored, (items) => {
      const item = items.find(matches)
      const others = items.map(show).join(", ") || "none"
      return item === undefined ? refuse(`The table ${table} has no ${what}. It has: ${others}.`) : Effect.succeed(item)
    })

  const findColumn = (name: string) =>
    find(
      dialect.columns(table),
      `column ${name}`,
      (column) => column.name === name,
      (column) => column.name
    )

  const findIndex = (target: string | ReadonlyArray<string>, unique?: boolean) =>
    find(
      Effect.map(
        dialect.indexes(table),
        Array.filter((index) => index.role !== "primary")
      ),
      `${unique ? "unique index" : "index"} ${typeof target === "string" ? `named ${target}` : `on (${target.join(", ")})`}`,
      (index) =>
        typeof target === "string"
          ? index.name === target
          : sameColumns(index.columns, target) && (index.role === "unique") === unique,
      (index) => `${index.role} ${index.name} (${index.columns.join(", ")})`
    )

  // An index keeps its name when its table or column is renamed, so the usual name may be taken.
  const freeName = (index: Index, attempt: number): Step<string> => {
    const parts = [table, ...index.columns, index.unique ? "unique" : "index", ...(attempt > 1 ? [attempt] : [])]
    const name = shorten(parts.join("_"))
    return Effect.flatMap(dialect.isTaken(name), (taken) =>
      taken ? freeName(index, attempt + 1) : Effect.succeed(name)
    )
  }

  // PostgreSQL would round such values, and SQLite would keep them.
  const checkScale = ({ name, type }: ColumnSpec): Step =>
    type.kind === "decimal"
      ? Effect.filterOrFail(
          engine.rows(`SELECT 1 FROM ${quote(table)} WHERE ${dialect.hasFinerScale(name, type.scale)} LIMIT 1`),
          (rows) => rows.length === 0,
          () => refuse(`${table}.${name} has values with over ${type.scale} digits after the point. Round them first.`)
        )
      : Effect.void

  return Effect.gen(function* () {
    switch (change._tag) {
      case "AddColumn":
        return yield* dialect.addColumn(table, change.column)
      case "ChangeColumn": {
        const stored = yield* findColumn(change.column.name)
        if (stored.generated) {
          return yield* refuse(
            `Cannot change ${table}.${stored.name}, whose values the database generates. Use raw SQL.`
          )
        }
        if (change.column.nullable && (yield* dialect.primaryKey(table)).includes(stored.name)) {
          return yield* refuse(`Cannot make ${table}.${stored.name} nullable. Drop the primary key first.`)
        }
        yield* checkScale(change.column)
        return yield* dialect.changeColumn(table, stored, change.column)
      }
      case "RenameColumn":
        yield* findColumn(change.from)
        return yield* engine.execute(
          `ALTER TABLE ${quote(table)} RENAME COLUMN ${quote(change.from)} TO ${quote(change.to)}`
        )
      case "DropColumn":
        yield* findColumn(change.name)
        if ((yield* dialect.columns(table)).length === 1) {
          return yield* refuse(`Cannot drop ${change.name}, the only column of ${table}. Drop the table instead.`)
        }
        return yield* dialect.dropColumn(table, change.name)
      case "AddIndex": {
        const { columns, unique, name = yield* freeName(change.index, 1) } = change.index
        yield* Effect.forEach(columns, findColumn)
        return yield* engine.execute(
          `CREATE ${unique ? "UNIQUE " : ""}INDEX ${quote(name)} ON ${quote(table)} (${quoteAll(columns)})`
        )
      }
      case "RenameIndex":
        return yield* dialect.renameIndex(table, yield* findIndex(change.from), change.to)
      case "DropIndex":
        return yield* dialect.dropIndex(table, yield* findIndex(change.target, change.unique))
      case "AddPrimary":
        yield* Effect.forEach(change.columns, findColumn)
        return yield* dialect.addPrimary(table, change.columns)
      case "DropPrimary": {
        const key = yield* Effect.forEach(yield* dialect.primaryKey(table), findColumn)
        if (key.length === 0) return yield* refuse(`The table ${table} has no primary key.`)
        if (key.some((column) => column.generated)) {
          return yield* refuse(`Cannot drop the generated primary key of ${table}. Drop its column instead.`)
        }
        return yield* dialect.dropPrimary(table)
      }
      case "AddForeign":
        yield* Effect.forEach(change.key.columns, findColumn)
        return yield* dialect.addForeign(table, change.key)
      case "DropForeign": {
        const key = yield* find(
          dialect.foreignKeys(table),
          `foreign key on (${change.columns.join(", ")})`,
          ({ columns }) => sameColumns(columns, change.columns),
          ({ columns }) => `(${columns.join(", ")})`
        )
        return yield* dialect.dropForeign(table, key)
      }
    }
  })
}
