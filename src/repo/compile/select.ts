import { misuse } from "../errors.js"
import type { AnyRow } from "../model/rows.js"
import { type Aggregate, isWindowed, type Link, type Named, type Plan } from "../query/plan.js"
import type { Compiler, Statement } from "./compiler.js"
import { aggregateOf, columnField, type Field } from "./fields.js"
import { type Grouping, groupingOf, limitSql, orderOf, orderSql, type Sort, windowOf } from "./ordering.js"
import { linkFrom, Scope, topScope } from "./scope.js"
import { SelectList, type Tuple } from "./selectList.js"

/** A statement, the reader of its rows, and the statements that load their relations. */
export interface Select<A = AnyRow> extends Statement {
  readonly read: (tuple: Tuple) => A
  readonly loads: ReadonlyArray<Load>
}

export interface RowSelect extends Select {
  /** The positions in a tuple that its row is made from. */
  readonly shown: ReadonlyArray<number>
}

export interface Load extends RowSelect {
  readonly name: string
  readonly yields: Link["yields"]
  /** Where the key that ties them is in a parent's tuple, and in a related one. */
  readonly parentAt: number
  readonly relatedAt: number
  readonly missing: (parent: Tuple) => Error
}

/** One SELECT in the making. */
export class Selection {
  readonly list: SelectList
  readonly grouping: Grouping | undefined

  constructor(
    readonly scope: Scope,
    groupedFirst: ReadonlyArray<Field> = []
  ) {
    this.grouping = groupingOf(scope, groupedFirst)
    this.list = new SelectList(scope.compiler.dialect, this.grouping === undefined)
  }

  checked(field: Field): Field {
    return this.grouping?.check(field) ?? field
  }

  sorts(): ReadonlyArray<Sort | string> {
    return orderOf(this.scope, this.grouping)
  }

  /** FROM, WHERE, GROUP BY and HAVING. */
  body(...conditions: ReadonlyArray<string>): string {
    return this.scope.from + this.scope.where(...conditions) + (this.grouping?.sql ?? "")
  }

  /** The whole statement. Call it last, once the list is complete. */
  sql(...conditions: ReadonlyArray<string>): string {
    const tail = orderSql(this.scope, this.sorts()) + limitSql(this.scope) + this.lock()
    return `SELECT ${this.list.sql} ${this.body(...conditions)}${tail}`
  }

  lock(): string {
    const { plan, compiler, root } = this.scope
    if (!plan.locked) return ""
    if (this.grouping !== undefined) throw misuse("A query with groups or aggregates cannot lock rows.")
    return compiler.dialect.lockRows(root.alias)
  }

  /** Selects what the plan's rows hold. */
  rows(): Pick<RowSelect, "read" | "loads" | "shown"> {
    const { scope, list } = this
    const { table, selection, extras, loads } = scope.plan
    const stored = selection === undefined ? [...table.columns.keys()] : []
    const fields: ReadonlyArray<Named<Field>> = [
      ...stored.map((name): Named<Field> => [name, scope.own(name)]),
      ...(selection ?? extras).map((named): Named<Field> => [named[0], scope.expression(named)])
    ]
    const read = list.row(fields.map(([name, field]) => [name, this.checked(field)]))
    const pivot = selection === undefined ? this.pivotReader() : undefined
    return {
      read: pivot === undefined ? read : (tuple) => Object.assign(read(tuple), { pivot: pivot(tuple) }),
      loads: loads.map((load) => this.load(load)),
      shown: list.shown
    }
  }

  private pivotReader(): ((tuple: Tuple) => AnyRow) | undefined {
    if (this.scope.pivot === undefined) return undefined
    const { table, alias } = this.scope.pivot
    const columns = [...table.columns.values()].filter(({ field }) => field !== "ownerKey" && field !== "relatedKey")
    const fields = columns.map(
      (column): Named<Field> => [column.field, this.checked(columnField(table, column, alias))]
    )
    return fields.length === 0 ? undefined : this.list.row(fields)
  }

  private load([name, plan]: Named<Plan>): Load {
    const { compiler } = this.scope
    const link = linkFrom(this.scope.plan.table, plan)
    const parentKey = this.checked(this.scope.own(link.ownerKey))
    const misfit = this.list.misfit(parentKey)

    const scope = new Scope(compiler, plan)
    const linked = scope.linked(link)
    const related = new Selection(scope, [linked])
    const rows = related.rows()
    const relatedAt = related.list.position(linked.sql)
    const ofParents = compiler.dialect.inList(
      compiler.base,
      linked.codec.kind,
      linked.sql,
      compiler.parentKeys(),
      false
    )
    return {
      ...rows,
      ...compiler.finish(related.forEachParent(link, linked, ofParents)),
      name,
      yields: link.yields,
      parentAt: this.list.position(parentKey.sql),
      relatedAt,
      missing: (parent) =>
        misfit(parent, `the relation "${name}" is required, but there is no such ${plan.table.model}`)
    }
  }

  /** The statement of an eager load, in which the order, the limit and the offset hold for each parent. */
  private forEachParent(link: Link, linked: Field, ofParents: string): string {
    const { scope, list } = this
    const sorts = this.sorts()
    const picksOne = link.yields !== "many" && scope.plan.orders.length > 0
    if (!picksOne && !isWindowed(scope.plan)) {
      // Leading with the parent's key follows the index that finds the rows, and saves a sort.
      return `SELECT ${list.sql} ${this.body(ofParents)}${orderSql(scope, [linked.sql, ...sorts])}`
    }
    const { limit = picksOne ? "1" : undefined, offset = "0" } = windowOf(scope)
    const place = `row_number() OVER (PARTITION BY ${linked.sql}${orderSql(scope, sorts)}) AS place`
    const kept = `place > ${offset}${limit === undefined ? "" : ` AND place <= ${offset} + ${limit}`}`
    return `SELECT * FROM (SELECT ${list.sql}, ${place} ${this.body(ofParents)}) AS ranked WHERE ${kept} ORDER BY place`
  }
}

export const selectRows = (compiler: Compiler, plan: Plan): RowSelect => {
  const selection = new Selection(topScope(compiler, plan))
  return { ...selection.rows(), ...compiler.finish(selection.sql()) }
}

export const selectColumn = (compiler: Compiler, plan: Plan, column: string): Select<unknown> => {
  const selection = new Selection(topScope(compiler, plan))
  const read = selection.list.value(selection.checked(selection.scope.field(column)))
  return { read, loads: [], ...compiler.finish(selection.sql()) }
}

/** The query as a subquery that gives `what`. Its order matters only when it is cut. */
const subquery = (selection: Selection, what: string): string => {
  const { scope } = selection
  const order = orderSql(scope, selection.sorts())
  const cut = isWindowed(scope.plan) ? order + limitSql(scope) : ""
  return `(SELECT ${what} ${selection.body()}${cut}${selection.lock()})`
}

/** Selecting a count makes a query whose aggregates have no GROUP BY give its one row. */
const anything = (selection: Selection): string => (selection.grouping === undefined ? "1" : "count(*)")

export const selectCount = (compiler: Compiler, plan: Plan): Select<number> => {
  const selection = new Selection(topScope(compiler, plan))
  const sql = `SELECT count(*) FROM ${subquery(selection, anything(selection))} AS matched`
  return { read: ([count]) => Number(count), loads: [], ...compiler.finish(sql) }
}

export const selectExists = (compiler: Compiler, plan: Plan): Select<boolean> => {
  const selection = new Selection(topScope(compiler, plan))
  const sql = `SELECT EXISTS ${subquery(selection, anything(selection))}`
  return { read: ([found]) => Boolean(found), loads: [], ...compiler.finish(sql) }
}

export const selectAggregate = (
  compiler: Compiler,
  plan: Plan,
  aggregate: Aggregate,
  column: string
): Select<unknown> => {
  const selection = new Selection(topScope(compiler, plan))
  const field = selection.checked(selection.scope.field(column))
  const list = new SelectList(compiler.dialect, false)
  const read = list.value(aggregateOf(compiler.dialect, aggregate, { ...field, sql: "term" }))
  const sql = `SELECT ${list.sql} FROM ${subquery(selection, `${field.sql} AS term`)} AS matched`
  return { read, loads: [], ...compiler.finish(sql) }
}
