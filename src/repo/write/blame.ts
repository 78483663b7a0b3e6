// Names the field that made a write fail, so that a client or a form can be told. SQLite does not say which foreign key
// is dangling, nor PostgreSQL which value is too long, so those take a look at the table after the failure.
import { Effect } from "effect"
import { ForeignKeyViolation, UniqueViolation } from "../../database/Database.js"
import { afterFailure, type Engine, outsideTransaction, UnfitValue } from "../../database/internal.js"
import { InvalidValue, type Outcome, type RepoError } from "../errors.js"
import { type Column, quote, type Table } from "../model/table.js"
import type { Assignments } from "./assignments.js"

type Rows = ReadonlyArray<Assignments>

const columnNamed = (table: Table, name: unknown): Column | undefined =>
  [...table.columns.values()].find((column) => column.name === name)

const foreignKeysSql = `SELECT "table", json_group_array("from"), json_group_array(coalesce("to",
    (SELECT name FROM pragma_table_info(keys."table") WHERE pk = keys.seq + 1)))
  FROM pragma_foreign_key_list($1) AS keys GROUP BY id`

const maxRowsProbed = 500

const danglingOnSqlite = (engine: Engine, table: Table, rows: Rows): Outcome<ReadonlyArray<string>> =>
  Effect.gen(function* () {
    for (const [parent, from, to] of yield* engine.values(foreignKeysSql, [table.name])) {
      const names: ReadonlyArray<string> = JSON.parse(String(from))
      const targets: ReadonlyArray<string> = JSON.parse(String(to))
      const columns = names.map((name) => columnNamed(table, name))
      const matches = targets.map((target, index) => `${quote(target)} = $${index + 1}`).join(" AND ")
      for (const row of rows.slice(0, maxRowsProbed)) {
        const key = columns.map((column) => (column && row.get(column)) ?? null)
        if (key.includes(null)) continue
        const found = yield* engine.values(`SELECT 1 FROM ${quote(String(parent))} WHERE ${matches} LIMIT 1`, key)
        if (found.length === 0) return names
      }
    }
    return []
  })

const limitsSql = `SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute
  WHERE attrelid = to_regclass($1) AND atttypmod > 0`

const exceeds = (value: unknown, type: string): boolean => {
  const [, name, size, scale = "0"] = /^(character|numeric)[ a-z]*\((\d+)(?:,(\d+))?\)$/.exec(type) ?? []
  if (name === "character") return typeof value === "string" && [...value].length > Number(size)
  return (
    name === "numeric" && Math.abs(Number(value)) >= 10 ** (Number(size) - Number(scale)) - 0.5 * 10 ** -Number(scale)
  )
}

/** The failed transaction takes no more statements, and a pool that is full of such would never free a connection. */
const unfitOnPostgres = (engine: Engine, table: Table, rows: Rows): Outcome<Column | undefined> =>
  Effect.map(outsideTransaction(engine.upkeep(engine.values(limitsSql, [table.sql]))), (limits) =>
    limits
      .flatMap(([name, type]) => {
        const column = columnNamed(table, name)
        return column !== undefined && rows.some((row) => exceeds(row.get(column), String(type))) ? column : []
      })
      .at(0)
  )

const explained = (engine: Engine, table: Table, rows: Rows, error: unknown): Outcome<RepoError | undefined> => {
  const details = (columns: ReadonlyArray<string>) => {
    const fields = columns.flatMap((name) => columnNamed(table, name)?.field ?? [])
    return fields.length > 0 && fields.length === columns.length ? { table: table.name, columns, fields } : undefined
  }
  const isOwn = ({ table: name }: UniqueViolation | ForeignKeyViolation) => name === table.name.split(".").at(-1)
  if (error instanceof UniqueViolation) {
    const named = isOwn(error) ? details(error.columns) : undefined
    return Effect.succeed(named && new UniqueViolation({ ...named, table: error.table }))
  }
  if (error instanceof ForeignKeyViolation) {
    const columns = engine.pick({
      sqlite: () => afterFailure(danglingOnSqlite(engine, table, rows)),
      postgres: () => Effect.succeed(isOwn(error) ? error.columns : [])
    })()
    return Effect.map(
      Effect.map(columns, details),
      (named) => named && new ForeignKeyViolation({ ...named, table: error.table ?? named.table })
    )
  }
  if (!(error instanceof UnfitValue)) return Effect.succeed(undefined)
  const told = Effect.succeed(columnNamed(table, error.column))
  const column = engine.pick({
    sqlite: told,
    postgres: error.column === undefined ? unfitOnPostgres(engine, table, rows) : told
  })
  return Effect.map(
    column,
    (found) => found && new InvalidValue({ model: table.model, field: found.field, reason: `it ${error.reason}` })
  )
}

/** `write` stores `rows`. If the field cannot be found, its error stays as it is. */
export const blaming = <A, E>(engine: Engine, table: Table, rows: Rows, write: Outcome<A, E>): Outcome<A, E> =>
  Effect.catchAll(write, (error) =>
    Effect.matchEffect(explained(engine, table, rows, error), {
      onSuccess: (better) => Effect.fail(better ?? error),
      onFailure: () => Effect.fail(error)
    })
  )
