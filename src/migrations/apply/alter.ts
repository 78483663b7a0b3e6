import { Effect } from "effect"
import type { Engine } from "../../database/internal.js"
import type { Change, ColumnSpec } from "../define/changes.js"
import type { SchemaDialect, Step } from "../dialects/dialect.js"
import { indexSql, quote } from "../dialects/sql.js"
import { refusal } from "../errors.js"
import { addIndexConcurrently, nameIndex } from "./indexes.js"
import { findColumn, findForeignKey, findIndex } from "./lookups.js"

/** The condition that a stored value is finer than the column's new type, and the words for such values. */
const tooFine = (dialect: SchemaDialect, { name, type }: ColumnSpec): readonly [string, string] | undefined => {
  if (type.kind === "datetime") return [dialect.hasFinerTime(name), "times finer than a millisecond"]
  if (type.kind !== "decimal") return undefined
  return [dialect.hasFinerScale(name, type.scale), `values with over ${type.scale} digits after the point`]
}

const changeColumn = (engine: Engine, dialect: SchemaDialect, table: string, to: ColumnSpec): Step =>
  Effect.gen(function* () {
    const from = yield* findColumn(dialect, table, to.name)
    const column = `${table}.${to.name}`
    if (from.generated !== null) {
      return yield* refusal(`Cannot change ${column}, whose values the database generates. Use raw SQL.`)
    }
    if (to.nullable && (yield* dialect.primaryKey(table)).includes(to.name)) {
      return yield* refusal(`Cannot make ${column} nullable. Drop the primary key first.`)
    }
    if (to.type.kind === "array" && !dialect.isSameType(from, to)) {
      return yield* refusal(
        `Cannot convert ${column} to an array of ${to.type.element}. Add a new column, and fill it.`
      )
    }
    const [condition, values] = tooFine(dialect, to) ?? []
    if (condition && (yield* engine.rows(`SELECT 1 FROM ${quote(table)} WHERE ${condition} LIMIT 1`)).length > 0) {
      return yield* refusal(`${column} has ${values}. Round them first.`)
    }
    yield* dialect.changeColumn(table, from, to)
  })

/** Applies one change to an existing table, after the checks that both databases share. */
export const applyChange = (engine: Engine, dialect: SchemaDialect, table: string, change: Change): Step =>
  Effect.gen(function* () {
    const findColumns = (names: ReadonlyArray<string>) =>
      Effect.forEach(names, (name) => findColumn(dialect, table, name))
    switch (change._tag) {
      case "AddColumn":
        return yield* dialect.addColumn(table, change.column)
      case "ChangeColumn":
        return yield* changeColumn(engine, dialect, table, change.column)
      case "RenameColumn":
        yield* findColumns([change.from])
        return yield* engine.execute(
          `ALTER TABLE ${quote(table)} RENAME COLUMN ${quote(change.from)} TO ${quote(change.to)}`
        )
      case "DropColumn":
        yield* findColumns([change.name])
        if ((yield* dialect.columns(table)).length === 1) {
          return yield* refusal(`Cannot drop ${change.name}, the only column of ${table}. Drop the table instead.`)
        }
        return yield* dialect.dropColumn(table, change.name)
      case "AddIndex":
        yield* findColumns(change.index.columns)
        if (change.index.concurrently) return yield* addIndexConcurrently(dialect, table, change.index)
        return yield* engine.execute(indexSql(table, yield* nameIndex(dialect, table, change.index), change.index))
      case "RenameIndex":
        return yield* dialect.renameIndex(table, yield* findIndex(dialect, table, change.from), change.to)
      case "DropIndex":
        return yield* dialect.dropIndex(table, yield* findIndex(dialect, table, change.target, change.unique))
      case "AddPrimary":
        yield* findColumns(change.columns)
        return yield* dialect.addPrimary(table, change.columns)
      case "DropPrimary": {
        const key = yield* findColumns(yield* dialect.primaryKey(table))
        if (key.length === 0) return yield* refusal(`The table ${table} has no primary key.`)
        if (key.some((column) => column.generated !== null)) {
          return yield* refusal(`Cannot drop the generated primary key of ${table}. Drop its column instead.`)
        }
        return yield* dialect.dropPrimary(table)
      }
      case "AddForeign":
        yield* findColumns(change.key.columns)
        return yield* dialect.addForeign(table, change.key)
      case "DropForeign":
        return yield* dialect.dropForeign(table, yield* findForeignKey(dialect, table, change.columns))
    }
  })
