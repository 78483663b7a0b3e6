// UPDATE and DELETE for the rows of a plan.
import { Clock, Effect, identity } from "effect"
import { type Assignments, returning, stamp } from "./assignments.js"
import type { Compiler, Statement } from "./compiler.js"
import { misuse, type RepoError } from "./errors.js"
import { attempt, fetch } from "./fetch.js"
import { isWindowed, type Named, type Plan, Slot } from "./plan.js"
import type { AnyRow } from "./rows.js"
import { topScope } from "./scope.js"
import { type Select, Selection } from "./select.js"
import type { Session } from "./session.js"
import { quote } from "./table.js"
import { announcing } from "./topics.js"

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

type Changes = ReadonlyArray<Named<Slot>>

const updateSql = (compiler: Compiler, plan: Plan, set: Changes, add: Changes): string => {
  const { table, where } = targetOf(compiler, plan)
  const assignments = [
    ...set.map(([name, slot]) => `${quote(name)} = ${compiler.param(slot, identity)}`),
    ...add.map(([name, slot]) => `${quote(name)} = ${quote(name)} + ${compiler.param(slot, identity)}`)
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
  Array.from(assignments, ([{ name }, value]) => [name, new Slot(value)])

const stamped = <A>(
  { engine }: Session,
  { table }: Plan,
  assignments: Assignments,
  write: (set: Changes) => Effect.Effect<A, RepoError>
): Effect.Effect<A, RepoError> =>
  Effect.flatMap(Clock.currentTimeMillis, (now) =>
    attempt(() => announcing(engine, table.name, write(changesOf(stamp(new Map(assignments), table.updatedAt, now)))))
  )

/** Sets some columns and `updatedAt`, adds to others, and gives the number of rows. */
export const updateRows = (
  session: Session,
  plan: Plan,
  assignments: Assignments,
  increments: Assignments = new Map()
): Effect.Effect<number, RepoError> =>
  stamped(session, plan, assignments, (set) => {
    const { compiled, values } = session.prepare(updateStatement, plan, set, changesOf(increments))
    return session.engine.execute(compiled.text, compiled.bind(values))
  })

/** Sets some columns and `updatedAt`, and gives the rows as they then are. */
export const updateAndRead = (
  session: Session,
  plan: Plan,
  assignments: Assignments
): Effect.Effect<ReadonlyArray<AnyRow>, RepoError> =>
  stamped(session, plan, assignments, (set) => fetch(session.engine, session.prepare(updateSelect, plan, set)))

export const removeRows = (session: Session, plan: Plan): Effect.Effect<number, RepoError> =>
  attempt(() => {
    const { engine } = session
    const { compiled, values } = session.prepare(deleteStatement, plan)
    return announcing(engine, plan.table.name, engine.execute(compiled.text, compiled.bind(values)), true)
  })
