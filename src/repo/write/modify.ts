// UPDATE and DELETE for the rows of a plan.
import { Clock, Effect, identity } from "effect"
import type { Compiler, Statement } from "../compile/compiler.js"
import { topScope } from "../compile/scope.js"
import { type Select, Selection } from "../compile/select.js"
import { attempt, misuse, type RepoError } from "../errors.js"
import { announcing } from "../live/topics.js"
import type { AnyRow } from "../model/rows.js"
import { quote } from "../model/table.js"
import { isWindowed, type Named, Parameter, type Plan } from "../query/plan.js"
import { fetch } from "../read/fetch.js"
import type { RepoState } from "../state.js"
import { type Assignments, returning, stamp } from "./assignments.js"

/** The table with its alias, and the WHERE that picks the plan's rows from it. */
const targetOf = (compiler: Compiler, plan: Plan): { readonly table: string; readonly where: string } => {
  const scope = topScope(compiler, plan)
  const selection = new Selection(scope)
  if (selection.grouping !== undefined) throw misuse("A query with groups or aggregates cannot update or delete.")
  const table = `${plan.table.sql} AS ${scope.root.alias}`
  const alone = plan.joins.length === 0 && scope.pivot === undefined
  if (alone && !isWindowed(plan)) return { table, where: scope.where() }
  const key = scope.own(plan.table.key.field).sql
  selection.list.position(key)
  const chosen = `${key} IN (${selection.sql()})`
  // After waiting for another writer, PostgreSQL checks a row again against the outer conditions only.
  return { table, where: alone ? scope.where(chosen) : ` WHERE ${chosen}` }
}

type Changes = ReadonlyArray<Named<Parameter>>

const updateSql = (compiler: Compiler, plan: Plan, set: Changes, add: Changes): string => {
  const { table, where } = targetOf(compiler, plan)
  const assignments = [
    ...set.map(([name, parameter]) => `${quote(name)} = ${compiler.param(parameter, identity)}`),
    ...add.map(([name, parameter]) => `${quote(name)} = ${quote(name)} + ${compiler.param(parameter, identity)}`)
  ]
  return `UPDATE ${table} SET ${assignments.join(", ")}${where}`
}

const updateStatement = (compiler: Compiler, plan: Plan, set: Changes, add: Changes): Statement =>
  compiler.finish(updateSql(compiler, plan, set, add))

const updateSelect = (compiler: Compiler, plan: Plan, set: Changes): Select => {
  const { sql, read } = returning(compiler, plan.table)
  return { read, loads: [], ...compiler.finish(updateSql(compiler, plan, set, []) + sql) }
}

const deleteStatement = (compiler: Compiler, plan: Plan): Statement => {
  const { table, where } = targetOf(compiler, plan)
  return compiler.finish(`DELETE FROM ${table}${where}`)
}

const changesOf = (assignments: Assignments): Changes =>
  Array.from(assignments, ([{ name }, value]) => [name, new Parameter(value)])

const stamped = <A>(
  { engine }: RepoState,
  { table }: Plan,
  assignments: Assignments,
  write: (set: Changes) => Effect.Effect<A, RepoError>
): Effect.Effect<A, RepoError> =>
  Effect.flatMap(Clock.currentTimeMillis, (now) =>
    attempt(() => announcing(engine, table.name, write(changesOf(stamp(new Map(assignments), table.updatedAt, now)))))
  )

/** Sets some columns and `updatedAt`, adds to others, and gives the number of rows. */
export const updateRows = (
  state: RepoState,
  plan: Plan,
  assignments: Assignments,
  increments: Assignments = new Map()
): Effect.Effect<number, RepoError> =>
  stamped(state, plan, assignments, (set) => {
    const { compiled, values } = state.prepare(updateStatement, plan, set, changesOf(increments))
    return state.engine.execute(compiled.text, compiled.bind(values))
  })

/** Sets some columns and `updatedAt`, and gives the rows as they then are. */
export const updateAndRead = (
  state: RepoState,
  plan: Plan,
  assignments: Assignments
): Effect.Effect<ReadonlyArray<AnyRow>, RepoError> =>
  stamped(state, plan, assignments, (set) => fetch(state.engine, state.prepare(updateSelect, plan, set)))

export const removeRows = (state: RepoState, plan: Plan): Effect.Effect<number, RepoError> =>
  attempt(() => {
    const { engine } = state
    const { compiled, values } = state.prepare(deleteStatement, plan)
    return announcing(engine, plan.table.name, engine.execute(compiled.text, compiled.bind(values)), true)
  })
