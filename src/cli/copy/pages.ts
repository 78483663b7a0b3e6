import { Effect, Option, Stream } from "effect"
import type { DatabaseError, Engine } from "../../database/internal.js"
import { dialectOf, quote } from "../../migrations/internal.js"
import type { TableCopy } from "./plan.js"

const maxPageRows = 1000
const maxPageValues = 10_000
/** A row that is larger than this has a page to itself. */
const maxPageBytes = 4 * 2 ** 20

export interface Page {
  /** The columns that tell rows apart. Each row has their values after those of the copied columns. */
  readonly key: ReadonlyArray<string>
  readonly rows: ReadonlyArray<ReadonlyArray<unknown>>
}

const keyOf = (source: Engine, table: string): Effect.Effect<ReadonlyArray<string>, DatabaseError> =>
  Effect.flatMap(source.rows("SELECT 1 FROM pragma_table_list($1) WHERE wr", [table]), (withoutRowId) =>
    withoutRowId.length > 0 ? dialectOf(source).primaryKey(table) : Effect.succeed(["_rowid_"])
  )

const rowsThatFit = (sizes: ReadonlyArray<ReadonlyArray<unknown>>): number => {
  let bytes = 0
  const over = sizes.findIndex(([size]) => {
    bytes += Number(size)
    return bytes > maxPageBytes
  })
  return over < 0 ? sizes.length : Math.max(over, 1)
}

/** Reads a SQLite table in pages of a bounded size. SQLite tells a value's size without reading the value. */
export const pagesOf = (source: Engine, table: TableCopy): Stream.Stream<Page, DatabaseError> =>
  Stream.unwrap(
    Effect.map(keyOf(source, table.from), (key) => {
      const columns = table.columns.map(({ from }) => quote(from))
      const order = key.map(quote).join(", ")
      const size = columns.map((column) => `coalesce(octet_length(${column}), 0)`).join(" + ")
      const mostRows = Math.min(maxPageRows, Math.ceil(maxPageValues / columns.length))
      const select = (list: string, after: ReadonlyArray<unknown>, limit: number) => {
        const where = after.length === 0 ? "" : `WHERE (${order}) > (${after.map((_, i) => `$${i + 2}`).join(", ")})`
        const text = `SELECT ${list} FROM ${quote(table.from)} ${where} ORDER BY ${order} LIMIT $1`
        return source.values(text, [limit, ...after])
      }
      return Stream.unfoldEffect([] as ReadonlyArray<unknown>, (after) =>
        Effect.gen(function* () {
          const count = rowsThatFit(yield* select(size, after, mostRows))
          const rows = yield* select(`${columns.join(", ")}, ${order}`, after, count)
          return Option.map(Option.fromNullable(rows.at(-1)), (last) => [{ key, rows }, last.slice(columns.length)])
        })
      )
    })
  )
