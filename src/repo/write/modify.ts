// UPDATE and DELETE for the rows of a plan.
import { Effect } from "effect"
import { currentMillis } from "../../base/time.js"
import type { DatabaseError } from "../../database/internal.js"
import { describePlan } from "../changes/images.js"
import { columnId } from "../changes/notice.js"
import type { Tuple } from "../compile/selectList.js"
import {
  type Changes,
  deleteStatement,
  type Modification,
  type Reach,
  updateOneStatement,
  updateStatement
} from "../compile/writes.js"
import { attempt, misuse, type Outcome } from "../errors.js"
import type { AnyRow } from "../model/rows.js"
import type { Column, Table } from "../model/table.js"
import { Parameter, type Plan, seal } from "../query/plan.js"
import { afterStatement, countOf } from "../read/fetch.js"
import type { Prepared, RepoState } from "../state.js"
import { type Assignments, stamp } from "./assignments.js"
import { blaming } from "./blame.js"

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

const columnsIn = ({ table }: Plan, changes: Changes): ReadonlyArray<string> =>
  changes.map(([field]) => columnId(table.column(field)))

/** `changes` is undefined for a DELETE. */
const execute = (
  state: RepoState,
  plan: Plan,
  reach: Reach,
  { compiled, values }: Prepared<Modification>,
  changes: Changes | undefined
): Outcome<number> =>
  compiled.use(({ text, bind, explain, detailed }) => {
    const { engine, announcer } = state
    const params = bind(values)
    const write = announcer.track(
      plan.table.name,
      (fiber, inDetail): Effect.Effect<number | ReadonlyArray<Tuple>, DatabaseError> =>
        inDetail && detailed !== undefined
          ? engine.valuesOn(fiber, detailed.text, params)
          : engine.executeOn(fiber, text, params),
      (result) => {
        const [kind, changed] = [changes === undefined ? "delete" : "update", columnsIn(plan, changes ?? [])] as const
        if (typeof result !== "number") return result.flatMap((tuple) => detailed?.describe(tuple, kind, changed) ?? [])
        return result === 0 ? [] : [describePlan(plan, kind, changed)]
      }
    )
    return afterStatement(write, explain, (result) => {
      const count = typeof result === "number" ? result : result.length
      return count === 0 && reach === "one" ? Effect.as(checkMiss(state, plan), 0) : Effect.succeed(count)
    })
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
    const [set, add] = [stamped(plan, assignments, now), changesOf(increments)]
    const write = execute(state, plan, reach, state.prepare(updateStatement, plan, reach, set, add), [...set, ...add])
    return blaming(state.engine, plan.table, [assignments], write)
  })

/** Sets some columns and `updatedAt` in the plan's one row, and gives it as it then is, if there is one. */
export const updateAndRead = (state: RepoState, plan: Plan, assignments: Assignments): Outcome<ReadonlyArray<AnyRow>> =>
  withTime((now) => {
    const set = stamped(plan, assignments, now)
    const { compiled, values } = state.prepare(updateOneStatement, plan, set)
    const updated = compiled.use(({ text, bind, explain, read, describe }) => {
      const params = bind(values)
      const write = state.announcer.track(
        plan.table.name,
        (fiber) => state.engine.valuesOn(fiber, text, params),
        (tuples) => tuples.map((tuple) => describe(tuple, "update", columnsIn(plan, set)))
      )
      return afterStatement(write, explain, (tuples) =>
        tuples.length === 0 ? Effect.as(checkMiss(state, plan), []) : Effect.succeed(tuples.map(read))
      )
    })
    return blaming(state.engine, plan.table, [assignments], updated)
  })

export const removeRows = (state: RepoState, plan: Plan, reach: Reach): Outcome<number> =>
  attempt(() => execute(state, plan, reach, state.prepare(deleteStatement, plan, reach), undefined))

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
