import { Effect, Predicate } from "effect"
import { type DatabaseError, type Engine, isOutage } from "../../database/internal.js"
import { quote, quoteAll } from "../../migrations/internal.js"
import { CommandError } from "../errors.js"
import type { Page } from "./pages.js"
import type { TableCopy } from "./plan.js"
import { converterTo } from "./values.js"

type Row = Page["rows"][number]

/** Makes the function that writes a page of a table. When a row is refused, it finds out which. */
export const pageWriter = (
  target: Engine,
  table: TableCopy
): ((page: Page) => Effect.Effect<unknown, DatabaseError | CommandError>) => {
  const { columns } = table
  const converters = columns.map(({ to }) => converterTo(to))
  const names = quoteAll(columns.map(({ to }) => to.name))
  let last = { rows: 0, text: "" }

  const statementFor = (rows: number): string => {
    if (rows !== last.rows) {
      const tuple = (row: number): string => `(${columns.map((_, i) => `$${row * columns.length + i + 1}`).join(",")})`
      const tuples = Array.from({ length: rows }, (_, row) => tuple(row)).join(",")
      last = { rows, text: `INSERT INTO ${quote(table.to)} (${names}) OVERRIDING SYSTEM VALUE VALUES ${tuples}` }
    }
    return last.text
  }

  const rejection = (key: Page["key"], row: Row, column: number, cause: unknown): CommandError => {
    const which = key.map((name, i) => `${name.replace("_rowid_", "rowid")} ${row[columns.length + i]}`).join(", ")
    const place = [table.from, columns[column]?.from].filter(Boolean).join(".")
    const reason = (cause as Error).message.replace(/\.$/, "").slice(0, 300)
    return new CommandError({
      message: `Cannot copy ${place} of the row with ${which}: ${reason}. Mend it in the source.`
    })
  }

  const paramsOf = ({ key, rows }: Page): Effect.Effect<ReadonlyArray<unknown>, CommandError> =>
    Effect.suspend(() => {
      const params: Array<unknown> = []
      for (const row of rows) {
        try {
          converters.forEach((convert, i) => params.push(row[i] === null ? null : convert(row[i])))
        } catch (cause) {
          return Effect.fail(rejection(key, row, params.length % columns.length, cause))
        }
      }
      return Effect.succeed(params)
    })

  /** The server says which parameter it could not read. */
  const columnOf = ({ cause }: DatabaseError): number =>
    Predicate.hasProperty(cause, "where") ? Number(/\$(\d+)/.exec(String(cause.where))?.[1]) - 1 : -1

  // Each page has a savepoint, so that after a failure its halves can be tried.
  const write = (page: Page): Effect.Effect<unknown, DatabaseError | CommandError> =>
    Effect.flatMap(paramsOf(page), (params) =>
      Effect.catchAll(target.transaction(target.execute(statementFor(page.rows.length), params)), (error) => {
        const { key, rows } = page
        if (isOutage(error)) return Effect.fail(error)
        if (rows.length === 1) return rejection(key, rows[0] ?? [], columnOf(error), error)
        const half = rows.length >> 1
        return Effect.zipRight(write({ key, rows: rows.slice(0, half) }), write({ key, rows: rows.slice(half) }))
      })
    )
  return write
}
