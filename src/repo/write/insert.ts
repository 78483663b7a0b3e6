import { randomUUID } from "node:crypto"
import { Clock, Effect, Order } from "effect"
import { attempt, InvalidValue, type RepoError } from "../errors.js"
import { announcing } from "../live/topics.js"
import type { AnyRow } from "../model/rows.js"
import { type Column, quote, type Table } from "../model/table.js"
import type { RepoState } from "../state.js"
import { type Assignments, type Attributes, assignmentsOf, returning, stamp } from "./assignments.js"

const maxRowsInStatement = 500

/** What an insert does about a row that already exists. */
export type Conflict =
  "fail" | "skip" | { readonly uniqueBy: ReadonlyArray<Column>; readonly update: ReadonlyArray<Column> | undefined }

/** A row to write, and its place among the inputs. */
interface Entry {
  readonly row: Assignments
  readonly place: number
  readonly identity: string
  readonly onConflict: string
}

/** Rows that one statement can insert: SQLite cannot leave a column to its default in some rows only. */
interface Batch {
  readonly columns: ReadonlyArray<Column>
  readonly onConflict: string
  readonly params: Array<unknown>
  /** The rows' unique values. PostgreSQL refuses to update one row twice in a statement. */
  readonly identities: Set<string>
}

export const withDefaults = (table: Table, given: Attributes): Attributes => {
  if (table.defaults.length === 0) return given
  const attributes = new Map(given)
  for (const [{ field }, to] of table.defaults) {
    if (!attributes.has(field)) attributes.set(field, typeof to === "function" ? to() : to)
  }
  return attributes
}

const newRow = (table: Table, given: Attributes, now: number): Assignments => {
  const row = assignmentsOf(table, withDefaults(table, given))
  const { key } = table
  if (!row.has(key) && !table.generated.has(key)) {
    if (key.codec.kind === "uuid") row.set(key, randomUUID())
    // SQLite would store a NULL key.
    if (key.codec.kind === "text")
      throw new InvalidValue({ model: table.model, field: key.field, reason: "it is missing" })
  }
  return stamp(stamp(row, table.createdAt, now), table.updatedAt, now)
}

const names = (columns: ReadonlyArray<Column>): string => columns.map(({ name }) => quote(name)).join(", ")

const conflictSql = (table: Table, conflict: Conflict, given: Attributes): string => {
  if (typeof conflict === "string") return conflict === "skip" ? " ON CONFLICT DO NOTHING" : ""
  const { uniqueBy, update } = conflict
  const kept = [table.key, table.createdAt, ...uniqueBy]
  const changed = (update ?? [...table.columns.values()].filter((column) => !kept.includes(column))).filter(
    ({ field }) => given.has(field)
  )
  // With nothing to change, a harmless assignment still makes the statement give the row back.
  const set = changed.length === 0 ? uniqueBy : new Set([...changed, ...(table.updatedAt ? [table.updatedAt] : [])])
  const assignments = [...set].map(({ name }) => `${quote(name)} = excluded.${quote(name)}`)
  return ` ON CONFLICT (${names(uniqueBy)}) DO UPDATE SET ${assignments.join(", ")}`
}

const identityOf = (table: Table, uniqueBy: ReadonlyArray<Column>, row: Assignments): string => {
  const missing = uniqueBy.find((column) => !row.has(column))
  if (missing === undefined) return JSON.stringify(uniqueBy.map((column) => String(row.get(column))))
  const reason = "an upsert needs a value for each field of uniqueBy, so it must be given and fillable"
  throw new InvalidValue({ model: table.model, field: missing.field, reason })
}

/** An upsert writes, and so locks, its rows in the order of their unique values, so that two cannot deadlock. */
const entriesOf = (table: Table, inputs: ReadonlyArray<Attributes>, conflict: Conflict, now: number): Array<Entry> => {
  const entries = inputs.map((given, place): Entry => {
    const row = newRow(table, given, now)
    const identity = typeof conflict === "string" ? `${place}` : identityOf(table, conflict.uniqueBy, row)
    return { row, place, identity, onConflict: conflictSql(table, conflict, given) }
  })
  return typeof conflict === "string" ? entries : entries.sort((a, b) => Order.string(a.identity, b.identity))
}

const batchesOf = (state: RepoState, entries: ReadonlyArray<Entry>): ReadonlyArray<Batch> => {
  const batches: Array<Batch> = []
  for (const { row, onConflict, identity } of entries) {
    const last = batches.at(-1)
    const fits =
      last?.onConflict === onConflict &&
      row.size > 0 &&
      last.columns.length === row.size &&
      last.columns.every((column) => row.has(column)) &&
      last.identities.size < maxRowsInStatement &&
      last.params.length + row.size < state.engine.dialect.maxParams &&
      !last.identities.has(identity)
    const batch: Batch = fits ? last : { columns: [...row.keys()], onConflict, params: [], identities: new Set() }
    if (!fits) batches.push(batch)
    batch.identities.add(identity)
    for (const column of batch.columns) batch.params.push(row.get(column))
  }
  return batches
}

const valuesSql = ({ columns, identities }: Batch): string => {
  if (columns.length === 0) return "DEFAULT VALUES"
  let position = 0
  const tuple = (): string => `(${columns.map(() => `$${++position}`).join(", ")})`
  return `(${names(columns)}) VALUES ${Array.from(identities, tuple).join(", ")}`
}

/** Whether the database is left to fill a required field, in which case the new row may turn out to be unreadable. */
const leavesGaps = (table: Table, { columns }: Batch): boolean =>
  [...table.columns.values()].some(
    (column) => column !== table.key && !column.codec.nullable && !columns.includes(column)
  )

const inGivenOrder = (entries: ReadonlyArray<Entry>, written: ReadonlyArray<AnyRow>): ReadonlyArray<AnyRow> => {
  const rows = [...written]
  written.forEach((row, at) => {
    rows[entries[at]?.place ?? at] = row
  })
  return rows
}

/** Inserts all the rows or none, and gives them back as stored. */
export const insert = (
  state: RepoState,
  table: Table,
  inputs: ReadonlyArray<Attributes>,
  conflict: Conflict = "fail"
): Effect.Effect<ReadonlyArray<AnyRow>, RepoError> =>
  Effect.flatMap(Clock.currentTimeMillis, (now) =>
    attempt(() => {
      const { engine } = state
      const entries = entriesOf(table, inputs, conflict, now)
      const batches = batchesOf(state, entries)
      if (batches.length === 0) return Effect.succeed([])
      const { sql, read } = state.prepare(returning, table).compiled
      const write = (batch: Batch): Effect.Effect<ReadonlyArray<AnyRow>, RepoError> =>
        Effect.flatMap(
          engine.values(`INSERT INTO ${table.sql} ${valuesSql(batch)}${batch.onConflict}${sql}`, batch.params),
          (tuples) => attempt(() => Effect.succeed(tuples.map(read)))
        )
      const writes = Effect.map(Effect.forEach(batches, write), (written) => inGivenOrder(entries, written.flat()))
      const atomic = batches.length === 1 && !batches.some((batch) => leavesGaps(table, batch))
      return announcing(engine, table.name, atomic ? writes : engine.transaction(writes))
    })
  )
