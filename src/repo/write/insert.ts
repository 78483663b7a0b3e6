import { randomUUID } from "node:crypto"
import { Effect, Order } from "effect"
import { nowOf } from "../../base/effectInternals.js"
import { columnId } from "../changes/notice.js"
import { type Insertion, insertion } from "../compile/writes.js"
import { attempt, InvalidValue, type Outcome } from "../errors.js"
import { isNumeric } from "../model/casts.js"
import type { AnyRow } from "../model/rows.js"
import { type Column, quote, type Table } from "../model/table.js"
import { afterStatement } from "../read/fetch.js"
import type { RepoState } from "../state.js"
import { type Assignments, type Attributes, assignmentsOf, stamp, storedValue } from "./assignments.js"
import { blaming } from "./blame.js"

const maxRowsInStatement = 500

interface Upsert {
  readonly uniqueBy: ReadonlyArray<Column>
  readonly update: ReadonlyArray<Column> | undefined
  /** A column that becomes NULL in a row that exists. */
  readonly cleared: Column | undefined
}

/** What an insert does about a row that already exists. */
export type Conflict = "fail" | "skip" | Upsert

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
  for (const key of table.keys) {
    if (row.has(key) || table.generated.has(key)) continue
    const { kind, spelling } = key.codec
    const isAlone = table.keys.length === 1
    if (kind === "uuid" && (isAlone || key.field === "id")) row.set(key, spelling?.write(randomUUID()))
    else if (key === table.createdAt) row.set(key, storedValue(table, key, key.codec.timeAt(now)))
    // The database numbers a key of one column. For any other, SQLite would store NULL.
    else if (!isAlone || !isNumeric(kind))
      throw new InvalidValue({ model: table.model, field: key.field, reason: "it is missing" })
  }
  return stamp(table, stamp(table, row, table.createdAt, now), table.updatedAt, now)
}

const names = (columns: ReadonlyArray<Column>): string => columns.map(({ name }) => quote(name)).join(", ")

const conflictSql = (table: Table, conflict: Conflict, given: Attributes): string => {
  if (typeof conflict === "string") return conflict === "skip" ? " ON CONFLICT DO NOTHING" : ""
  const { uniqueBy, update, cleared } = conflict
  const kept = [...table.keys, table.createdAt, cleared, ...uniqueBy]
  const changed = (update ?? [...table.columns.values()].filter((column) => !kept.includes(column))).filter(
    ({ field }) => given.has(field)
  )
  // With nothing to change, a harmless assignment still makes the statement give the row back.
  const set = changed.length === 0 ? uniqueBy : new Set([...changed, ...(table.updatedAt ? [table.updatedAt] : [])])
  const assignments = [...set]
    .filter((column) => column !== cleared)
    .map(({ name }) => `${quote(name)} = excluded.${quote(name)}`)
  if (cleared !== undefined) assignments.push(`${quote(cleared.name)} = NULL`)
  // This finds a unique index that covers only the live rows, and still finds one that covers all.
  const live = table.deletedAt === undefined ? "" : ` WHERE ${quote(table.deletedAt.name)} IS NULL`
  return ` ON CONFLICT (${names(uniqueBy)})${live} DO UPDATE SET ${assignments.join(", ")}`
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

const batchesOf = (state: RepoState, { writers }: Insertion, entries: ReadonlyArray<Entry>): ReadonlyArray<Batch> => {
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
    for (const column of batch.columns) batch.params.push(writers.get(column)?.(row.get(column)))
  }
  return batches
}

const inGivenOrder = (entries: ReadonlyArray<Entry>, written: ReadonlyArray<AnyRow>): ReadonlyArray<AnyRow> => {
  const rows = [...written]
  written.forEach((row, at) => {
    rows[entries[at]?.place ?? at] = row
  })
  return rows
}

/** An upsert may have changed any column that it was given, but for those by which it found the row. */
const changedBy = (conflict: Conflict, { columns }: Batch): ReadonlyArray<string> =>
  typeof conflict === "string"
    ? []
    : [
        ...columns.filter((column) => !conflict.uniqueBy.includes(column) || conflict.update?.includes(column)),
        ...(conflict.cleared ? [conflict.cleared] : [])
      ].map(columnId)

/** Inserts all the rows or none, and gives them back as stored. */
export const insert = (
  state: RepoState,
  table: Table,
  inputs: ReadonlyArray<Attributes>,
  conflict: Conflict = "fail"
): Outcome<ReadonlyArray<AnyRow>> =>
  Effect.withFiberRuntime((fiber) =>
    attempt(() => {
      const { engine, announcer } = state
      const entries = entriesOf(table, inputs, conflict, Math.floor(nowOf(fiber)))
      if (entries.length === 0) return Effect.succeed([])
      return state.compiledFor(insertion, table).use((compiled) => {
        const kind = typeof conflict === "string" ? "insert" : "update"
        let needsTransaction = false
        const writes = batchesOf(state, compiled, entries).map((batch) => {
          const { text, explain, leavesGaps } = compiled.statement(
            batch.columns,
            batch.identities.size,
            batch.onConflict
          )
          needsTransaction ||= leavesGaps
          const write = announcer.track(
            table.name,
            (fiber) => engine.valuesOn(fiber, text, batch.params),
            (tuples) => {
              const changed = changedBy(conflict, batch)
              return tuples.map((tuple) => compiled.describe(tuple, kind, changed))
            }
          )
          return afterStatement(write, explain, (tuples) => Effect.succeed(tuples.map(compiled.read)))
        })
        const [only] = writes
        const rows = entries.map(({ row }) => row)
        if (only !== undefined && entries.length === 1 && !needsTransaction) return blaming(engine, table, rows, only)
        const all = Effect.map(Effect.all(writes), (written) => inGivenOrder(entries, written.flat()))
        return blaming(engine, table, rows, needsTransaction || writes.length > 1 ? engine.transaction(all) : all)
      })
    })
  )
