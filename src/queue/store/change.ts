import { Clock, Effect } from "effect"
import { advanceBatches, Tally } from "./batches.js"
import type { Store, Stored } from "./store.js"

type Member = { readonly batch_id: number | null }

const now = Effect.map(Clock.currentTimeMillis, Math.floor)

export const cancel = (store: Store, id: number): Stored<boolean> =>
  Effect.gen(function* () {
    const [job] = yield* store.rows<Member>(
      "DELETE FROM keelson_jobs WHERE id = ? AND state IN ('waiting', 'delayed') RETURNING batch_id",
      [id]
    )
    if (job !== undefined) yield* advanceBatches(store, new Tally().add(job.batch_id, "cancelled"), yield* now)
    return job !== undefined
  }).pipe(store.engine.transaction)

/** Which failed jobs: one, or those of a queue, or of all queues, that had failed by some time. */
export type Selection = { readonly id: number } | { readonly queue: string | undefined; readonly failedBy: number }

const rowsAStatement = 1000

const where = (store: Store, selection: Selection): [string, ReadonlyArray<unknown>] => {
  if ("id" in selection) return ["id = ? AND state = 'failed'", [selection.id]]
  const { queue, failedBy } = selection
  return [
    `id IN (
      SELECT id FROM keelson_jobs WHERE state = 'failed' AND run_at <= ? ${queue === undefined ? "" : "AND queue = ?"}
      ORDER BY run_at, id LIMIT ${rowsAStatement} ${store.skipLocked}
    )`,
    queue === undefined ? [failedBy] : [failedBy, queue]
  ]
}

/** Many short transactions, so that a million failed jobs do not hold up every other writer. */
const inTurns = (turn: Stored<number>): Stored<number> =>
  Effect.gen(function* () {
    let total = 0
    for (let count = rowsAStatement; count === rowsAStatement; total += count) {
      count = yield* turn
      if (count === rowsAStatement) yield* Effect.async<void>((resume) => void setTimeout(() => resume(Effect.void), 1))
    }
    return total
  })

export const retry = (store: Store, selection: Selection): Stored<number> =>
  Effect.gen(function* () {
    const [condition, params] = where(store, selection)
    const time = yield* now
    const jobs = yield* store.rows<Member>(
      `UPDATE keelson_jobs SET state = 'waiting', attempts = 0, run_at = ?, first_due_at = ?, first_failed_at = NULL
      WHERE ${condition} RETURNING batch_id`,
      [time, time, ...params]
    )
    const tally = jobs.reduce((tally, job) => tally.add(job.batch_id, "failed", -1), new Tally())
    yield* advanceBatches(store, tally, time)
    if (jobs.length > 0) yield* store.wake
    return jobs.length
  }).pipe(store.writing, inTurns)

export const forget = (store: Store, selection: Selection): Stored<number> => {
  const [condition, params] = where(store, selection)
  return inTurns(store.writing(store.execute(`DELETE FROM keelson_jobs WHERE ${condition}`, params)))
}
