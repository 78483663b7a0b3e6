// The statements that write.
import { identity } from "effect"
import type { DatabaseError } from "../../database/internal.js"
import { InvalidValue, misuse, type RepoError } from "../errors.js"
import { casts } from "../model/casts.js"
import type { AnyRow } from "../model/rows.js"
import { type Column, quote, type Table } from "../model/table.js"
import { isWindowed, type Named, type Parameter, type Plan } from "../query/plan.js"
import type { Compiler, Statement } from "./compiler.js"
import { columnField } from "./fields.js"
import { type Scope, topScope } from "./scope.js"
import type { Select } from "./select.js"
import { Selection } from "./selection.js"
import { SelectList, type Tuple } from "./selectList.js"

/** Stored values by field. */
export type Changes = ReadonlyArray<Named<Parameter>>

/** With "one", a statement changes nothing unless its plan has a single row. */
export type Reach = "one" | "all"

/** Turns a value as a codec writes it into what is bound. */
type Writer = (stored: unknown) => unknown

const writerOf = (compiler: Compiler, table: Table, column: Column): Writer => {
  const write = compiler.dialect.writing(compiler.subject(columnField(table, column, "")))
  return write === undefined ? identity : (stored) => (stored === null ? null : write(stored))
}

const refused = ({ model }: Table, { field }: Column): InvalidValue =>
  new InvalidValue({ model, field, reason: "its column cannot hold that value" })

interface Returning {
  /** The clause that makes a write give its whole rows back. */
  readonly returning: string
  readonly read: (tuple: Tuple) => AnyRow
}

const returningOf = (compiler: Compiler, table: Table): Returning => {
  compiler.tables.add(table)
  const list = new SelectList(compiler, true)
  const read = list.row([...table.columns].map(([field, column]) => [field, columnField(table, column, "")]))
  return { read, returning: ` RETURNING ${list.sql}` }
}

/** What all inserts into a table share. Their text depends on how many rows they have, and is made for each. */
export interface Insertion extends Returning {
  readonly writers: ReadonlyMap<Column, Writer>
  readonly explain: (error: DatabaseError, columns: ReadonlyArray<Column>) => RepoError
}

export const insertion = (compiler: Compiler, table: Table): Insertion => ({
  ...returningOf(compiler, table),
  writers: new Map([...table.columns.values()].map((column) => [column, writerOf(compiler, table, column)])),
  explain: (error, columns) =>
    compiler.explain(error, (position) => {
      const column = columns[(position - 1) % columns.length]
      return column && refused(table, column)
    })
})

/** A model's key need not be its table's, and values that are stored differently can read the same. */
const hasUniqueKey = (scope: Scope): boolean => {
  const { compiler, plan } = scope
  const names = plan.table.keys.map(({ name }) => name)
  return scope.keys().every((field) => {
    const subject = compiler.subject(field)
    const isLiteral = !compiler.dialect.isSurveyed(subject) && compiler.comparison(field).key === field.sql
    return isLiteral && !subject.type()?.isCollated && subject.layout()?.isKey(names) === true
  })
}

/** The table with its alias, and the WHERE that picks the plan's rows from it. */
const targetOf = (compiler: Compiler, plan: Plan, reach: Reach): { readonly table: string; readonly where: string } => {
  const scope = topScope(compiler, plan)
  const selection = new Selection(scope)
  if (selection.grouping !== undefined) throw misuse("A query with groups or aggregates cannot update or delete.")
  const table = `${plan.table.sql} AS ${scope.root.alias}`
  if (reach === "one" && !hasUniqueKey(scope))
    return { table, where: scope.where(`(SELECT count(*) ${selection.body()}) = 1`) }
  const alone = plan.joins.length === 0 && scope.via === undefined
  if (alone && !isWindowed(plan)) return { table, where: scope.where() }
  const { keys } = plan.table
  const key =
    keys.length > 0 ? keys.map(({ field }) => scope.own(field).sql) : compiler.dialect.rowIdentity(scope.root.alias)
  for (const part of key) selection.list.position(part)
  const chosen = `(${key.join(", ")}) IN (${selection.sql()})`
  // After waiting for another writer, PostgreSQL checks a row again against the outer conditions only.
  return { table, where: alone ? scope.where(chosen) : ` WHERE ${chosen}` }
}

const updateSql = (compiler: Compiler, plan: Plan, reach: Reach, set: Changes, add: Changes): string => {
  const { table, where } = targetOf(compiler, plan, reach)
  const { model, name } = plan.table
  const assignments = set.map(([field, value]) => {
    const column = plan.table.column(field)
    return `${quote(column.name)} = ${compiler.param(value, writerOf(compiler, plan.table, column), () => refused(plan.table, column))}`
  })
  const increments = add.map(([field, step]) => {
    const column = plan.table.column(field)
    const { kind } = column.codec
    const reason = `expected ${casts[kind].expected}`
    const overflow = compiler.failure(`add ${name}.${field}`, () => new InvalidValue({ model, field, reason }))
    const placeholder = compiler.param(step, identity, () => refused(plan.table, column))
    return `${quote(column.name)} = ${compiler.dialect.add(kind, quote(column.name), placeholder, overflow)}`
  })
  return `UPDATE ${table} SET ${[...assignments, ...increments].join(", ")}${where}`
}

export const updateStatement = (compiler: Compiler, plan: Plan, reach: Reach, set: Changes, add: Changes): Statement =>
  compiler.finish(updateSql(compiler, plan, reach, set, add))

export const updateOneSelect = (compiler: Compiler, plan: Plan, set: Changes): Select => {
  const { returning, read } = returningOf(compiler, plan.table)
  return { read, loads: [], ...compiler.finish(updateSql(compiler, plan, "one", set, []) + returning) }
}

export const deleteStatement = (compiler: Compiler, plan: Plan, reach: Reach): Statement => {
  const { table, where } = targetOf(compiler, plan, reach)
  return compiler.finish(`DELETE FROM ${table}${where}`)
}
