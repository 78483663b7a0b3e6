import { Effect } from "effect"
import { realSleep } from "../../base/realTime.js"
import { currentMillis } from "../../base/time.js"
import { advanceBatches, Tally } from "./batches.js"
import { dueState, markKeys } from "./keys.js"
import type { Store, Stored } from "./store.js"

type Member = { readonly batch_id: number | null; readonly concurrency_key: string | null }

export const cancel = (store: Store, id: number): Stored<boolean> =>
  Effect.gen(function* () {
    const [job] = yield* store.rows<Member>(
      `DELETE FROM keelson_jobs WHERE id = $1 AND state IN ('waiting', 'blocked', 'delayed')
      RETURNING batch_id, concurrency_key`,
      [id]
    )
    if (job === undefined) return false
    yield* markKeys(store, [job.concurrency_key])
    yield* advanceBatches(store, new Tally().add(job.batch_id, "cancelled"), yield* currentMillis)
    return true
  }).pipe(store.engine.transaction)

/** Marks a running job, for its worker to see. */
export const interrupt = (store: Store, id: number): Stored<boolean> =>
  Effect.flatMap(currentMillis, (now) =>
    store.execute("UPDATE keelson_jobs SET interrupted_at = $2 WHERE id = $1 AND state = 'running'", [id, now])
  ).pipe(Effect.map((count) => count > 0))

/** Which failed jobs: one, or those of a queue, or of all queues, that had failed by some time. */
export type Selection = { readonly id: number } | { readonly queue: string | undefined; readonly failedBy: number }

const rowsAStatement = 1000

const where = (store: Store, selection: Selection): [string, ReadonlyArray<unknown>] => {
  if ("id" in selection) return ["id = $1 AND state = 'failed'", [selection.id]]
  const { queue, failedBy } = selection
  return [
    `id IN (
      SELECT id FROM keelson_jobs WHERE state = 'failed' AND run_at <= $1 ${queue === undefined ? "" : "AND queue = $2"}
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
      if (count === rowsAStatement) yield* realSleep(1)
    }
    return total
  })

export const retry = (store: Store, selection: Selection): Stored<number> =>
  Effect.gen(function* () {
    const [condition, params] = where(store, selection)
    const time = yield* currentMillis
    const now = `$${params.length + 1}`
    const jobs = yield* store.rows<Member>(
      `UPDATE keelson_jobs SET state = ${dueState}, attempts = 0, run_at = ${now}, first_due_at = ${now},
        first_failed_at = NULL, interrupted_at = NULL, progress = NULL
      WHERE ${condition} RETURNING batch_id, concurrency_key`,
      [...params, time]
    )
    yield* markKeys(
      store,
      jobs.map((job) => job.concurrency_key)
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
