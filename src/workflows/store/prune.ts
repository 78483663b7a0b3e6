import { Effect } from "effect"
import { realSleep } from "../../base/realTime.js"
import type { Stored, WorkflowsState } from "../state.js"

const runsATurn = 200

const deleteSome = (state: WorkflowsState, condition: string, before: number): Stored<number> =>
  Effect.gen(function* () {
    const { engine } = state
    const rows = yield* engine.values(
      `SELECT id FROM keelson_workflow_runs WHERE ${condition} LIMIT ${runsATurn} ${state.forUpdate}`,
      [before]
    )
    if (rows.length === 0) return 0
    const ids = [engine.dialect.list(rows.flat())]
    yield* engine.enqueue(`DELETE FROM keelson_workflow_steps WHERE run_id ${engine.dialect.inList("$1")}`, ids)
    return yield* engine.execute(`DELETE FROM keelson_workflow_runs WHERE id ${engine.dialect.inList("$1")}`, ids)
  }).pipe(state.engine.transaction)

/** Many short transactions, so that a million runs do not hold up every other writer. */
const deleteAll = (state: WorkflowsState, condition: string, before: number): Stored<number> =>
  Effect.gen(function* () {
    let total = 0
    while (true) {
      const count = yield* deleteSome(state, condition, before)
      total += count
      if (count < runsATurn) return total
      yield* realSleep(1)
    }
  })

/** Deletes the runs that had finished by a time, and gives their number. Signals whose run never started go too. */
export const prune = (state: WorkflowsState, before: number): Stored<number> =>
  Effect.zipRight(
    deleteAll(state, "state = 'expected' AND started_at <= $1", before),
    deleteAll(state, "finished_at <= $1", before)
  )
