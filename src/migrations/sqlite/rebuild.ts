import { Effect } from "effect"
import type { Engine } from "../../database/engine.js"
import { quote, quoteAll, refuse, type Step } from "../dialect.js"
import { parseTable, printTable, type TableDefinition } from "./definition.js"
import { areEnforced, referencesTo } from "./foreignKeys.js"

const old = "keelson_rebuilding"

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
    if (!/^CREATE TABLE/i.test(sql))
      return yield* refuse(`Cannot alter ${table}, which is a virtual table. Use raw SQL.`)
    const before = parseTable(sql)
    const after = edit(before)
    if (printTable(after) === printTable(before) && conversions.size === 0) return
    if ((yield* areEnforced(engine)) && (yield* referencesTo(engine, table)).length > 0) {
      return yield* refuse(
        `Cannot alter ${table} inside this transaction, because SQLite would delete the rows that refer to it. ` +
          "Run the migration outside any transaction."
      )
    }

    // The legacy rename leaves alone the views, triggers and foreign keys that name the table.
    yield* Effect.acquireUseRelease(
      engine.execute("PRAGMA legacy_alter_table = ON"),
      // In a savepoint, so that a failure still lets the setting be put back.
      () => engine.transaction(engine.execute(`ALTER TABLE ${quote(table)} RENAME TO ${old}`)),
      () => Effect.orDie(engine.execute("PRAGMA legacy_alter_table = OFF"))
    )
    yield* engine.execute(`CREATE TABLE ${quote(table)} ${printTable(after)}`)

    if (hasSequence(after)) {
      yield* engine.execute("UPDATE sqlite_sequence SET name = ? WHERE name = ?", [table, old])
    }
    const shared = yield* engine.values(
      "SELECT name FROM pragma_table_info(?) WHERE name IN (SELECT name FROM pragma_table_info(?))",
      [table, old]
    )
    const names = [...(/\bROWID\b/i.test(after.options) ? [] : ["_rowid_"]), ...shared.map(([name]) => String(name))]
    const values = names.map((name) => conversions.get(name) ?? quote(name))
    // OR ABORT overrides a column's own ON CONFLICT, which could drop rows.
    yield* engine.execute(
      `INSERT OR ABORT INTO ${quote(table)} (${quoteAll(names)}) SELECT ${values.join(", ")} FROM ${old}`
    )
    yield* engine.execute(`DROP TABLE ${old}`)
    for (const object of objects) if (object.type !== "table") yield* engine.execute(object.sql)
  })
