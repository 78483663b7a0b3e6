import { Effect } from "effect"
import type { Engine } from "../../database/internal.js"
import { quote, quoteAll, refuse, type Step } from "../dialect.js"
import { parseTable, printTable, type TableDefinition } from "./definition.js"
import { areEnforced, referencesTo } from "./foreignKeys.js"

const aside = "keelson_rebuilding"

const hasSequence = ({ columns, constraints }: TableDefinition): boolean =>
  [...columns.flatMap(({ clauses }) => clauses), ...constraints].some(
    ({ keyword, text }) => keyword === "PRIMARY" && /\bAUTOINCREMENT\b/i.test(text)
  )

/**
 * Gives a table an edited definition, which SQLite can do only by copying it. Its rows, row ids, indexes, triggers and
 * id sequence stay. `conversions` has the SQL for each column whose values are not copied as they are.
 */
export const rebuild = (
  engine: Engine,
  table: string,
  edit: (definition: TableDefinition) => TableDefinition,
  conversions: ReadonlyMap<string, string> = new Map()
): Step =>
  Effect.gen(function* () {
    const objects = yield* engine.rows<{ type: string; sql: string }>(
      "SELECT type, sql FROM sqlite_master WHERE tbl_name = ? COLLATE NOCASE AND sql IS NOT NULL ORDER BY rowid",
      [table]
    )
    const sql = objects.find(({ type }) => type === "table")?.sql ?? ""
    if (!/^CREATE TABLE/i.test(sql)) {
      return yield* refuse(`Cannot alter ${table}, which is a virtual table. Use raw SQL.`)
    }
    const before = parseTable(sql)
    const after = edit(before)
    if (printTable(after) === printTable(before) && conversions.size === 0) return
    if ((yield* areEnforced(engine)) && (yield* referencesTo(engine, table)).length > 0) {
      return yield* refuse(
        `Cannot alter ${table} inside this transaction, because SQLite would delete the rows that refer to it. ` +
          "Run the migration outside any transaction."
      )
    }

    const stored = yield* engine.rows<{ name: string }>("SELECT name FROM pragma_table_info(?)", [table])
    const names = [...(/\bROWID\b/i.test(after.options) ? [] : ["_rowid_"]), ...stored.map(({ name }) => name)]
    const [lastId] = hasSequence(after)
      ? yield* engine.values("SELECT seq FROM sqlite_sequence WHERE name = ?", [table])
      : []

    // The rows wait in a table without types. A rename would rewrite, or be refused by, whatever names this table.
    yield* engine.execute(`CREATE TABLE ${aside} (${names.map((_, i) => `c${i}`).join(", ")})`)
    const values = names.map((name) => conversions.get(name) ?? quote(name))
    yield* engine.execute(`INSERT INTO ${aside} SELECT ${values.join(", ")} FROM ${quote(table)}`)
    yield* engine.execute(`DROP TABLE ${quote(table)}`)
    yield* engine.execute(`CREATE TABLE ${quote(table)} ${printTable(after)}`)
    if (lastId !== undefined) {
      yield* engine.execute("INSERT INTO sqlite_sequence VALUES (?, CAST(? AS INTEGER))", [table, ...lastId])
    }
    // OR ABORT overrides a column's own ON CONFLICT, which could drop rows.
    yield* engine.execute(`INSERT OR ABORT INTO ${quote(table)} (${quoteAll(names)}) SELECT * FROM ${aside}`)
    yield* engine.execute(`DROP TABLE ${aside}`)
    for (const object of objects) if (object.type !== "table") yield* engine.execute(object.sql)
  })
