// The statements that write.
import { identity } from "effect"
import { type Describer, describerOf } from "../changes/images.js"
import { tokenCharacters } from "../changes/notice.js"
import { InvalidValue, misuse } from "../errors.js"
import { casts } from "../model/casts.js"
import type { AnyRow } from "../model/rows.js"
import { type Column, quote, type Table } from "../model/table.js"
import { isWindowed, type Named, type Parameter, type Plan } from "../query/plan.js"
import { requirementsOf } from "../query/requirements.js"
import type { Compiler, Statement } from "./compiler.js"
import { columnField } from "./fields.js"
import { type Scope, topScope } from "./scope.js"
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
  readonly describe: Describer
}

const returningOf = (compiler: Compiler, table: Table): Returning => {
  compiler.tables.add(table)
  const list = new SelectList(compiler, true)
  const read = list.row([...table.columns].map(([field, column]) => [field, columnField(table, column, "")]))
  const describe = describerOf(table, ({ name }) => list.position(quote(name)))
  return { read, describe, returning: ` RETURNING ${list.sql}` }
}

export interface InsertStatement extends Pick<Statement, "text" | "explain"> {
  readonly columns: ReadonlyArray<Column>
  /** Whether the database is left to fill a required field, in which case the new row may turn out to be unreadable. */
  readonly leavesGaps: boolean
}

/** What all inserts into a table share. */
export interface Insertion extends Returning {
  readonly writers: ReadonlyMap<Column, Writer>
  /** The statement for some rows of the same columns, which are the ones that the parameters are for. */
  readonly statement: (columns: ReadonlyArray<Column>, rows: number, onConflict: string) => InsertStatement
}

const valuesSql = (columns: ReadonlyArray<Column>, rows: number): string => {
  if (columns.length === 0) return "DEFAULT VALUES"
  let position = 0
  const tuple = (): string => `(${columns.map(() => `$${++position}`).join(", ")})`
  return `(${columns.map(({ name }) => quote(name)).join(", ")}) VALUES ${Array.from({ length: rows }, tuple).join(", ")}`
}

/** So many statements for one plain row are kept for each table, as nearly every insert is one of a few such. */
const maxKeptInserts = 16

export const insertion = (compiler: Compiler, table: Table): Insertion => {
  const returning = returningOf(compiler, table)
  const all = [...table.columns.values()]
  const kept: Array<InsertStatement> = []
  const statement: Insertion["statement"] = (columns, rows, onConflict) => {
    const isPlain = rows === 1 && onConflict === ""
    const known =
      isPlain &&
      kept.find(
        (each) => each.columns.length === columns.length && each.columns.every((column, at) => column === columns[at])
      )
    if (known) return known
    const made: InsertStatement = {
      columns,
      text: `INSERT INTO ${table.sql} ${valuesSql(columns, rows)}${onConflict}${returning.returning}`,
      leavesGaps: all.some(
        (column) => !table.keys.includes(column) && !column.codec.nullable && !columns.includes(column)
      ),
      explain: (error) =>
        compiler.explain(error, (position) => {
          const column = columns[(position - 1) % columns.length]
          return column && refused(table, column)
        })
    }
    if (isPlain && kept.length < maxKeptInserts) kept.push(made)
    return made
  }
  return { ...returning, statement, writers: new Map(all.map((column) => [column, writerOf(compiler, table, column)])) }
}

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

/** A statement that gives the number of its rows. */
export interface Modification extends Statement {
  /** For one that can have only one row: the same statement, giving back what a notice needs. */
  readonly detailed: { readonly text: string; readonly describe: Describer } | undefined
}

const modification = (compiler: Compiler, plan: Plan, sql: string): Modification => {
  const { table } = plan
  const statement = compiler.finish(sql)
  const pinned = requirementsOf(plan).flatMap(({ of, field, isList }) =>
    of === "root" && !isList ? table.column(field).name : []
  )
  if (!compiler.layoutOf(plan)?.isKey(pinned)) return { ...statement, detailed: undefined }
  const list = new SelectList(compiler, false)
  const describe = describerOf(table, ({ name, codec }) =>
    list.position(codec.kind === "text" ? `substr(CAST(${quote(name)} AS text), 1, ${tokenCharacters})` : quote(name))
  )
  return { ...statement, detailed: { text: `${statement.text} RETURNING ${list.sql}`, describe } }
}

export const updateStatement = (
  compiler: Compiler,
  plan: Plan,
  reach: Reach,
  set: Changes,
  add: Changes
): Modification => modification(compiler, plan, updateSql(compiler, plan, reach, set, add))

export const updateOneStatement = (compiler: Compiler, plan: Plan, set: Changes): Statement & Returning => {
  const returning = returningOf(compiler, plan.table)
  return { ...returning, ...compiler.finish(updateSql(compiler, plan, "one", set, []) + returning.returning) }
}

export const deleteStatement = (compiler: Compiler, plan: Plan, reach: Reach): Modification => {
  const { table, where } = targetOf(compiler, plan, reach)
  return modification(compiler, plan, `DELETE FROM ${table}${where}`)
}
