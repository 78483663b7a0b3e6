// UPDATE and DELETE for the rows of a plan.
import { Effect } from "effect"
import { currentMillis } from "../../base/time.js"
import type { Statement } from "../compile/compiler.js"
import { type Changes, deleteStatement, type Reach, updateOneSelect, updateStatement } from "../compile/writes.js"
import { attempt, misuse, type Outcome } from "../errors.js"
import { announcing } from "../live/topics.js"
import type { AnyRow } from "../model/rows.js"
import type { Column, Table } from "../model/table.js"
import { Parameter, type Plan, seal } from "../query/plan.js"
import { runSelect } from "../read/fetch.js"
import { countOf } from "../read/reads.js"
import type { Prepared, RepoState } from "../state.js"
import { type Assignments, stamp } from "./assignments.js"

const changesOf = (assignments: Assignments): Changes =>
  Array.from(assignments, ([{ field }, value]) => [field, new Parameter(value)])

export const refuseSeveral = ({ model, name, keys }: Table, count: number): Outcome<void> =>
  count <= 1
    ? Effect.void
    : misuse(
        `${count} rows of ${name} have the same ${keys.map(({ field }) => field).join(" and ")}, so a write to one ${model} would change them all. ` +
          "Nothing was written. Give the model a primaryKey that is unique, which can be a list of fields."
      )

/** A statement for one row changes none if there are several, which must not pass for a missing row. */
const checkMiss = (state: RepoState, plan: Plan): Outcome<void> =>
  Effect.flatMap(countOf(state, plan), (count) => refuseSeveral(plan.table, count))

const execute = (
  state: RepoState,
  plan: Plan,
  reach: Reach,
  { compiled, values }: Prepared<Statement>,
  deletes: boolean
): Outcome<number> =>
  compiled.use(({ text, bind, explain }) => {
    const { engine } = state
    const write = announcing(
      engine,
      plan.table.name,
      Effect.mapError(engine.execute(text, bind(values)), explain),
      deletes
    )
    return reach === "all" ? write : Effect.tap(write, (count) => (count === 0 ? checkMiss(state, plan) : Effect.void))
  })

const withTime = <A>(write: (now: number) => Outcome<A>): Outcome<A> =>
  Effect.flatMap(currentMillis, (now) => attempt(() => write(now)))

const stamped = ({ table }: Plan, assignments: Assignments, now: number): Changes =>
  changesOf(stamp(table, new Map(assignments), table.updatedAt, now))

/** Sets some columns and `updatedAt`, adds to others, and gives the number of rows. */
export const updateRows = (
  state: RepoState,
  plan: Plan,
  reach: Reach,
  assignments: Assignments,
  increments: Assignments = new Map()
): Outcome<number> =>
  withTime((now) => {
    const prepared = state.prepare(updateStatement, plan, reach, stamped(plan, assignments, now), changesOf(increments))
    return execute(state, plan, reach, prepared, false)
  })

/** Sets some columns and `updatedAt` in the plan's one row, and gives it as it then is, if there is one. */
export const updateAndRead = (state: RepoState, plan: Plan, assignments: Assignments): Outcome<ReadonlyArray<AnyRow>> =>
  withTime((now) => {
    const { engine } = state
    const { compiled, values } = state.prepare(updateOneSelect, plan, stamped(plan, assignments, now))
    const write = compiled.use((select) => announcing(engine, plan.table.name, runSelect(engine, select, values)))
    return Effect.tap(write, (rows) => (rows.length === 0 ? checkMiss(state, plan) : Effect.void))
  })

export const removeRows = (state: RepoState, plan: Plan, reach: Reach): Outcome<number> =>
  attempt(() => execute(state, plan, reach, state.prepare(deleteStatement, plan, reach), true))

/** Deletes softly if the table has soft deletes. */
export const deleteRows = (state: RepoState, plan: Plan, reach: Reach): Outcome<number> => {
  const { table } = plan
  if (table.deletedAt === undefined) return removeRows(state, plan, reach)
  // A row that is already in the trash keeps the time at which it went there.
  const live = seal(plan, { _tag: "null", column: table.deletedAt.field, negated: false })
  return withTime((now) => updateRows(state, live, reach, stamp(table, new Map(), table.deletedAt, now)))
}

export const trashColumn = ({ model, deletedAt }: Table): Column => {
  if (deletedAt === undefined) throw misuse(`${model} has no soft deletes, so there is nothing to restore.`)
  return deletedAt
}

export const restoreRows = (state: RepoState, plan: Plan, reach: Reach): Outcome<number> =>
  updateRows(state, { ...plan, trashed: "only" }, reach, new Map([[trashColumn(plan.table), null]]))
