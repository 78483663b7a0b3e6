// Compares the models with the database's tables.
import { Effect } from "effect"
import { nearest } from "../../base/spelling.js"
import type { DatabaseError, Dialects, Engine } from "../../database/internal.js"
import { dialectOf, quote } from "../../migrations/internal.js"
import type { Table } from "../../repo/internal.js"
import { compareColumn } from "./columns.js"
import { type Finding, fault, warning } from "./finding.js"

type Findings = Effect.Effect<ReadonlyArray<Finding>, DatabaseError>

interface DoctorDialect {
  readonly sameName: (a: string, b: string) => boolean
  readonly takesAnyType: boolean
  /** Inside a transaction: makes the catalog read another schema. */
  readonly useSchema: (engine: Engine, schema: string) => Effect.Effect<unknown, DatabaseError>
}

const dialects: Dialects<DoctorDialect> = {
  sqlite: { sameName: (a, b) => a.toLowerCase() === b.toLowerCase(), takesAnyType: true, useSchema: () => Effect.void },
  postgres: {
    sameName: (a, b) => a === b,
    takesAnyType: false,
    useSchema: (engine, schema) => engine.rows("SELECT set_config('search_path', $1, true)", [quote(schema)])
  }
}

const remedy = (name: string, known: ReadonlyArray<string>, option: string): string => {
  const meant = nearest(name, known)
  return meant === undefined ? "Add it in a migration." : `If ${meant} is meant, give the model the option "${option}".`
}

const compareTable = (engine: Engine, table: Table, all: ReadonlyArray<Table>): Findings =>
  Effect.gen(function* () {
    const { sameName, takesAnyType, useSchema } = engine.pick(dialects)
    const [name = "", schema] = table.name.split(".").toReversed()
    if (schema !== undefined) yield* useSchema(engine, schema)
    const catalog = dialectOf(engine)
    const [tables, stored] = [yield* catalog.tables, yield* catalog.columns(name)]
    if (stored.length === 0) {
      const advice = remedy(
        name,
        tables.map((each) => each.name),
        "table"
      )
      return [fault(`${table.model} needs the table ${table.name}, which does not exist. ${advice}`)]
    }

    const isView = tables.some((each) => sameName(each.name, name) && each.kind !== "table")
    const place = { table, isView, takesAnyType, primaryKey: yield* catalog.primaryKey(name) }
    const columns = [...table.columns.values()]
    const spare = stored.filter((each) => !columns.some((column) => sameName(column.name, each.name)))
    const mismatches = columns.flatMap((column) => {
      const match = stored.find((each) => sameName(each.name, column.name))
      if (match !== undefined) return compareColumn(place, column, match)
      const advice = remedy(
        column.name,
        spare.map((each) => each.name),
        "columns"
      )
      return fault(
        `${table.model}.${column.field} needs the column ${table.name}.${column.name}, which does not exist. ${advice}`
      )
    })

    // Of several models of one table, some may be only for reading.
    const report = all.some((other) => other !== table && other.name === table.name) ? warning : fault
    const unfilled = spare
      .filter(({ nullable, hasDefault, generated }) => !isView && !nullable && !hasDefault && generated === null)
      .map((each) =>
        report(
          `${table.model} has no field for ${table.name}.${each.name}, so it cannot create a row. Add the field, or give the column a default.`
        )
      )
    return [...mismatches, ...unfilled]
  }).pipe(engine.transaction)

export const checkModels = (engine: Engine, tables: ReadonlyArray<Table>): Findings =>
  Effect.map(
    Effect.forEach(tables, (table) => compareTable(engine, table, tables)),
    (findings) => findings.flat()
  )
