import { Effect } from "effect"
import type { DatabaseError, Engine } from "../../database/internal.js"
import { dialectOf, quote, type StoredColumn } from "../../migrations/internal.js"
import { type CommandError, refusal } from "../errors.js"
import { formatsOf } from "./prepare.js"

/** A table of the source, and where its rows go. */
export interface TableCopy {
  readonly from: string
  readonly to: string
  readonly rows: number
  readonly columns: ReadonlyArray<{ readonly from: string; readonly to: StoredColumn }>
}

export const countRows = (engine: Engine, table: string): Effect.Effect<number, DatabaseError> =>
  Effect.map(engine.values(`SELECT count(*) FROM ${quote(table)}`), ([row]) => Number(row?.[0]))

/** PostgreSQL stores a name that was written without quotes in lower case. */
const namesake = <A extends { readonly name: string }>(list: ReadonlyArray<A>, name: string): A | undefined =>
  list.find((item) => item.name === name) ?? list.find((item) => item.name === name.toLowerCase())

const matchColumns = (source: Engine, target: Engine, from: string, to: string) =>
  Effect.gen(function* () {
    const theirs = yield* dialectOf(target).columns(to)
    const columns: Array<TableCopy["columns"][number]> = []
    for (const { name, generated } of yield* dialectOf(source).columns(from)) {
      const match = namesake(theirs, name)
      if (match === undefined && generated !== "expression") {
        return yield* refusal(
          `The source has the column ${from}.${name}, but no migration makes it. Add one that does.`
        )
      }
      if (match !== undefined && match.generated !== "expression") columns.push({ from: name, to: match })
    }
    return columns
  })

/** Pairs the tables of the two databases. It refuses to leave rows behind, unless their table is in `skip`. */
export const planCopy = (
  source: Engine,
  target: Engine,
  skip: ReadonlyArray<string>
): Effect.Effect<ReadonlyArray<TableCopy>, DatabaseError | CommandError> =>
  Effect.gen(function* () {
    const theirs = (yield* dialectOf(target).tables).filter(({ kind }) => kind === "table")
    const targetFormats = yield* formatsOf(target)
    const hasEveryFormat = [...(yield* formatsOf(source)).keys()].every((name) => targetFormats.has(name))
    const plan: Array<TableCopy> = []
    const homeless: Array<string> = []
    for (const { name: from, kind } of yield* dialectOf(source).tables) {
      if (kind === "view" || from === "keelson_formats" || skip.includes(from)) continue
      const [to, rows] = [namesake(theirs, from)?.name, yield* countRows(source, from)]
      // A format can have a table on SQLite for what is an index on PostgreSQL.
      const isSqliteOnly = from.startsWith("keelson_") && hasEveryFormat
      if (to !== undefined) plan.push({ from, to, rows, columns: yield* matchColumns(source, target, from, to) })
      else if (rows > 0 && !isSqliteOnly) homeless.push(from)
    }
    if (homeless.length === 0) return plan
    return yield* refusal(
      `The source has rows in ${homeless.join(", ")}, but the app's migrations and settings make no such table. ` +
        `Add what makes it, or leave the rows behind with --skip ${[...skip, ...homeless].join(",")}.`
    )
  })
