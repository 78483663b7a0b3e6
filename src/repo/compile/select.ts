// The statements that read.

import { type Aggregate, isWindowed, type Link, type Plan } from "../query/plan.js"
import { aggregateOf } from "./aggregates.js"
import type { Compiler } from "./compiler.js"
import { compareSql } from "./conditions.js"
import { linkFrom, type Tie, tieOf } from "./links.js"
import { limitSql, orderSql, windowOf } from "./ordering.js"
import { Scope, topScope } from "./scope.js"
import { Selection } from "./selection.js"
import { SelectList, type Tuple } from "./selectList.js"
import type { Load, RowSelect, Select } from "./statements.js"

/** The statement of an eager load, in which the order, the limit and the offset hold for each parent. */
const forEachParent = (selection: Selection, link: Link, ties: ReadonlyArray<Tie>): string => {
  const { scope, list } = selection
  const sorts = selection.sorts()
  const parents = ties.map(({ field }) => field.sql)
  const body = selection.body(
    ties.map(({ condition }) => condition),
    ties.map(({ join }) => join).join("")
  )
  const picksOne = link.yields !== "many" && scope.plan.orders.length > 0
  // Leading with the parent's key follows the index that finds the rows, and saves a sort.
  if (!picksOne && !isWindowed(scope.plan))
    return `SELECT ${list.sql} ${body}${orderSql(scope, [...parents, ...sorts])}`
  const { limit = picksOne ? "1" : undefined, offset = "0" } = windowOf(scope)
  const place = `row_number() OVER (PARTITION BY ${parents.join(", ")}${orderSql(scope, sorts)}) AS place`
  const kept = `place > ${offset}${limit === undefined ? "" : ` AND place <= ${offset} + ${limit}`}`
  return `SELECT * FROM (SELECT ${list.sql}, ${place} ${body}) AS ranked WHERE ${kept} ORDER BY place`
}

const loadOf = (parents: Selection, name: string, plan: Plan, isFirstBranch: boolean): Load => {
  const { compiler } = parents.scope
  const link = linkFrom(parents.scope.plan.table, plan)
  const own = (field: string) => parents.checked(parents.scope.own(field))
  const scope = new Scope(compiler, plan)
  const pairs = scope.linked(link).map(({ ownerKey, field }, column) => ({
    parent: own(ownerKey),
    tie: tieOf(compiler, own(ownerKey), field, column)
  }))
  const ties = pairs.map(({ tie }) => tie)
  const related = new Selection(
    scope,
    ties.map(({ field }) => field)
  )
  const rows = rowsIn(related)

  const { ownerType } = link
  const typeAt =
    ownerType && parents.list.position(`(${compareSql(compiler, own(ownerType.field), "=", ownerType.type)})`)
  const parentKey = pairs.map(({ parent, tie: { ofParent } }) => {
    const at = parents.list.position(parent.sql)
    return (tuple: Tuple) =>
      tuple[at] === null || (typeAt !== undefined && !tuple[typeAt]) ? null : ofParent(tuple[at])
  })
  const relatedKey = ties.map(({ field, ofRelated }) => {
    const at = related.list.position(field.sql)
    return (tuple: Tuple) => ofRelated(tuple[at])
  })
  const misfit = parents.list.misfit(own(link.ownerKeys[0] ?? ""))
  return {
    ...rows,
    ...compiler.finish(forEachParent(related, link, ties)),
    name,
    yields: link.yields,
    isFirstBranch,
    parentKey,
    relatedKey,
    missing: (parent) => misfit(parent, `the relation "${name}" is required, but there is no such ${plan.table.model}`)
  }
}

/** Selects what the plan's rows hold, and compiles the loads of their relations. */
export const rowsIn = (selection: Selection): Pick<RowSelect, "read" | "loads" | "shown" | "positionOf"> => ({
  read: selection.rowReader(),
  loads: selection.scope.plan.loads.flatMap(([name, branches]) =>
    branches.map((plan, at) => loadOf(selection, name, plan, at === 0))
  ),
  shown: selection.list.shown,
  positionOf: (field) => {
    const at = selection.list.expressions.indexOf(selection.scope.own(field).sql)
    return at === -1 ? undefined : at
  }
})

export const selectRows = (compiler: Compiler, plan: Plan): RowSelect => {
  const selection = new Selection(topScope(compiler, plan))
  return { ...rowsIn(selection), ...compiler.finish(selection.sql()) }
}

/** Of a distinct query that selects nothing in particular, a column gives its own distinct values. */
const forColumn = (plan: Plan, column: string): Plan =>
  plan.distinct && plan.selection === undefined ? { ...plan, selection: [[column, { _tag: "column", column }]] } : plan

export const selectColumn = (compiler: Compiler, plan: Plan, column: string): Select<unknown> => {
  const selection = new Selection(topScope(compiler, forColumn(plan, column)))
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
  const list = new SelectList(compiler, false)
  const read = list.value(aggregateOf(compiler, aggregate, { ...field, sql: "matched.term" }))
  const sql = `SELECT ${list.sql} FROM ${subquery(selection, `${field.sql} AS term`)} AS matched`
  return { read, loads: [], ...compiler.finish(sql) }
}
