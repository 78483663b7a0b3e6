import { Effect } from "effect"
import type { Engine } from "../../../database/internal.js"
import { refusal } from "../../errors.js"
import type { Step } from "../dialect.js"
import { quote, quoteAll } from "../sql.js"
import { foreignKeysAreOn, referencesTo } from "./foreignKeys.js"
import { parseTable, printTable, type TableDefinition } from "./parser.js"

const holdingTable = "keelson_rebuilding"

const hasSequence = ({ columns, constraints }: TableDefinition): boolean =>
  [...columns.flatMap(({ clauses }) => clauses), ...constraints].some(
    ({ keyword, text }) => keyword === "PRIMARY" && /\bAUTOINCREMENT\b/i.test(text)
  )

/** What ANALYZE has learnt, which guides the planner and is dropped with the table. */
const statisticsOf = (engine: Engine, table: string): Step<ReadonlyArray<ReadonlyArray<unknown>>> =>
  Effect.flatMap(engine.rows("SELECT 1 FROM sqlite_master WHERE name = 'sqlite_stat1'"), (found) =>
    found.length === 0 ? Effect.succeed([]) : engine.values("SELECT * FROM sqlite_stat1 WHERE tbl = $1", [table])
  )

/**
 * Gives a table an edited definition, which SQLite can do only by copying it. Its rows, row ids, indexes, triggers,
 * statistics and id sequence stay. `conversions` has the SQL for each column whose values are not copied as they are.
 */
export const rebuild = (
  engine: Engine,
  table: string,
  edit: (definition: TableDefinition) => TableDefinition,
  conversions: ReadonlyMap<string, string> = new Map()
): Step =>
  Effect.gen(function* () {
    const objects = yield* engine.rows<{ type: string; sql: string }>(
      "SELECT type, sql FROM sqlite_master WHERE tbl_name = $1 COLLATE NOCASE AND sql IS NOT NULL ORDER BY rowid",
      [table]
    )
    const sql = objects.find(({ type }) => type === "table")?.sql ?? ""
    if (!/^CREATE TABLE/i.test(sql)) {
      return yield* refusal(`Cannot alter ${table}, which is a virtual table. Use raw SQL.`)
    }
    const before = parseTable(sql)
    const after = edit(before)
    if (printTable(after) === printTable(before) && conversions.size === 0) return
    if ((yield* foreignKeysAreOn(engine)) && (yield* referencesTo(engine, table)).length > 0) {
      return yield* refusal(
        `Cannot alter ${table} inside this transaction, because SQLite would delete the rows that refer to it. ` +
          "Run the migration outside any transaction."
      )
    }

    const stored = yield* engine.rows<{ name: string }>("SELECT name FROM pragma_table_info($1)", [table])
    const names = [...(/\bROWID\b/i.test(after.options) ? [] : ["_rowid_"]), ...stored.map(({ name }) => name)]
    const [lastId] = hasSequence(after)
      ? yield* engine.values("SELECT seq FROM sqlite_sequence WHERE name = $1", [table])
      : []

    const statistics = yield* statisticsOf(engine, table)

    // The rows are held in a table without types, and copied back. The usual way, renaming a new table into place, would
    // rewrite or be refused by the views and triggers that name this one.
    yield* engine.execute(`CREATE TABLE ${holdingTable} (${names.map((_, i) => `c${i}`).join(", ")})`)
    const values = names.map((name) => conversions.get(name) ?? quote(name))
    yield* engine.execute(`INSERT INTO ${holdingTable} SELECT ${values.join(", ")} FROM ${quote(table)}`)
    yield* engine.execute(`DROP TABLE ${quote(table)}`)
    yield* engine.execute(`CREATE TABLE ${quote(table)} ${printTable(after)}`)
    if (lastId !== undefined) {
      yield* engine.execute("INSERT INTO sqlite_sequence VALUES ($1, CAST($2 AS INTEGER))", [table, ...lastId])
    }
    // OR ABORT overrides a column's own ON CONFLICT, which could drop rows.
    yield* engine.execute(`INSERT OR ABORT INTO ${quote(table)} (${quoteAll(names)}) SELECT * FROM ${holdingTable}`)
    yield* engine.execute(`DROP TABLE ${holdingTable}`)
    for (const object of objects) if (object.type !== "table") yield* engine.execute(object.sql)
    for (const row of statistics) yield* engine.execute("INSERT INTO sqlite_stat1 VALUES ($1, $2, $3)", row)
  })
