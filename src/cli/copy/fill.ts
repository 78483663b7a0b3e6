// The transaction that gives the target its rows.
import { Effect, Stream } from "effect"
import type { DatabaseError, Engine } from "../../database/internal.js"
import { constraintsOf, dialectOf, quote } from "../../migrations/internal.js"
import { type CommandError, refusal } from "../errors.js"
import { counted, printAside } from "../output.js"
import { pageWriter } from "./insert.js"
import { pagesOf } from "./pages.js"
import { countRows, type TableCopy } from "./plan.js"

type Step<A = unknown> = Effect.Effect<A, DatabaseError | CommandError>

const progressMillis = 2000

const enabledTriggers = `SELECT tgname AS name, CASE tgenabled WHEN 'A' THEN 'ALWAYS' ELSE '' END AS mode FROM pg_trigger
  WHERE tgrelid = to_regclass($1) AND NOT tgisinternal AND tgenabled IN ('O', 'A')`

/**
 * Takes away a table's foreign keys, so that rows can come in any order, and its triggers, whose work the source's rows
 * already hold. Gives the steps that put them back, which also check the keys.
 */
const suspendRules = (target: Engine, table: string): Step<ReadonlyArray<Step>> =>
  Effect.gen(function* () {
    const alter = (action: string) => target.execute(`ALTER TABLE ${quote(table)} ${action}`)
    const restore: Array<Step> = []
    for (const { name, columns, parent, definition } of yield* constraintsOf(target, table, "foreign")) {
      const orphans = refusal(
        `Rows of ${table} refer by ${columns.join(", ")} to missing rows of ${parent}. ` +
          "Mend them in the source, where PRAGMA foreign_key_check lists them."
      )
      yield* alter(`DROP CONSTRAINT ${quote(name)}`)
      restore.push(
        Effect.catchTag(alter(`ADD CONSTRAINT ${quote(name)} ${definition}`), "ForeignKeyViolation", () => orphans)
      )
    }
    for (const { name, mode } of yield* target.rows<{ name: string; mode: string }>(enabledTriggers, [quote(table)])) {
      yield* alter(`DISABLE TRIGGER ${quote(name)}`)
      restore.push(alter(`ENABLE ${mode} TRIGGER ${quote(name)}`))
    }
    return restore
  })

const copyRows = (source: Engine, target: Engine, table: TableCopy): Step =>
  Effect.suspend(() => {
    const write = pageWriter(target, table)
    let [copied, reportedAt] = [0, Number.NEGATIVE_INFINITY]
    const report = (rows: number): Effect.Effect<void> => {
      copied += rows
      if (copied < table.rows && performance.now() - reportedAt < progressMillis) return Effect.void
      reportedAt = performance.now()
      return printAside(`${table.from}: ${copied.toLocaleString("en-US")} of ${counted(table.rows, "row")}`)
    }
    return Stream.runForEach(pagesOf(source, table), (page) =>
      Effect.andThen(write(page), () => report(page.rows.length))
    )
  })

/** The highest id that SQLite has ever given out in a table, if it remembers. */
const lastId = (source: Engine, table: string): Step =>
  Effect.gen(function* () {
    if (!(yield* dialectOf(source).hasTable("sqlite_sequence"))) return null
    return (yield* source.values("SELECT seq FROM sqlite_sequence WHERE name = $1", [table]))[0]?.[0] ?? null
  })

/** Moves each sequence past the ids in use, and past those of deleted rows. */
const setSequences = (source: Engine, target: Engine, table: TableCopy): Step =>
  Effect.gen(function* () {
    for (const { to } of table.columns.filter(({ to }) => to.generated === "counter")) {
      yield* target.rows(
        `SELECT setval(pg_get_serial_sequence($1, $2), last)
         FROM (SELECT greatest(max(${quote(to.name)}), $3::bigint) AS last FROM ${quote(table.to)}) AS ids WHERE last > 0`,
        [quote(table.to), to.name, yield* lastId(source, table.from)]
      )
    }
  })

const compareCounts = (target: Engine, { from, to, rows }: TableCopy): Step =>
  Effect.flatMap(countRows(target, to), (found) =>
    found === rows ? Effect.void : refusal(`${from} has ${counted(rows, "row")}, but the target got ${found}.`)
  )

export const fill = (source: Engine, target: Engine, plan: ReadonlyArray<TableCopy>): Step =>
  Effect.gen(function* () {
    // A role's limits are meant for requests. A time without an offset is UTC.
    yield* target.rows(`SELECT set_config('statement_timeout', '0', true), set_config('TimeZone', 'UTC', true),
      set_config('idle_in_transaction_session_timeout', '0', true)`)
    const tables = (yield* dialectOf(target).tables).filter(({ kind }) => kind === "table")
    const restore = (yield* Effect.forEach(tables, ({ name }) => suspendRules(target, name))).flat()
    for (const table of plan) {
      // The rows that migrations inserted are among the source's, unless they have been deleted since.
      yield* target.execute(`TRUNCATE ${quote(table.to)}`)
      yield* copyRows(source, target, table)
      yield* setSequences(source, target, table)
      yield* target.execute(`ANALYZE ${quote(table.to)}`)
    }
    yield* Effect.all(restore)
    yield* Effect.forEach(plan, (table) => compareCounts(target, table))
  })
