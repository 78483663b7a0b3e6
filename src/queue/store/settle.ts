import { Clock, Effect } from "effect"
import { advanceBatches, Tally } from "./batches.js"
import type { Leased } from "./claim.js"
import type { Step } from "./format.js"
import { insert, type NewJob } from "./insert.js"
import type { Store, Stored } from "./store.js"
import { countEndings } from "./throughput.js"

export type Outcome =
  | { readonly _tag: "succeeded" }
  | { readonly _tag: "retried"; readonly at: number; readonly error: string; readonly failedAt: number }
  | { readonly _tag: "failed"; readonly error: string; readonly attempts: number }
  | { readonly _tag: "snoozed"; readonly at: number }
  | { readonly _tag: "released" }

export const succeeded: Outcome = { _tag: "succeeded" }
/** Handed back to its place in line, with no try spent. */
export const released: Outcome = { _tag: "released" }

export interface Settlement {
  readonly job: Leased
  readonly outcome: Outcome
}

const columns = {
  job: "bigint",
  new_state: "text",
  new_run_at: "bigint",
  new_attempts: "bigint",
  new_error: "text",
  failed_at: "bigint"
} as const

const toRow = (job: Leased, outcome: Exclude<Outcome, { _tag: "succeeded" }>, now: number): ReadonlyArray<unknown> => {
  switch (outcome._tag) {
    case "retried":
      return [
        job.id,
        outcome.at > now ? "delayed" : "waiting",
        outcome.at,
        job.attempt,
        outcome.error,
        outcome.failedAt
      ]
    case "failed":
      return [job.id, "failed", now, outcome.attempts, outcome.error, now]
    case "snoozed":
      return [job.id, "delayed", outcome.at, job.attempt - 1, null, null]
    case "released":
      return [job.id, "waiting", job.runAt, job.attempt - 1, null, null]
  }
}

const nextStep = (chain: string): ReadonlyArray<NewJob> => {
  const [step, ...rest]: ReadonlyArray<Step> = JSON.parse(chain)
  return step === undefined ? [] : [{ ...step, chain: rest }]
}

/**
 * Records outcomes, with all that follows from them, in one transaction, and gives those that were still under their
 * lease. The others change nothing, so it is safe to repeat when the fate of a commit is unknown.
 *
 * Locks are always taken in one order: jobs by id, batches by id, then the throughput row.
 */
export const settle = (store: Store, settlements: ReadonlyArray<Settlement>): Stored<ReadonlyArray<Settlement>> =>
  Effect.gen(function* () {
    const locked = yield* store.values<
      [id: number, lease: string | null, batchId: number | null, chain: string | null]
    >(`SELECT id, lease, batch_id, chain FROM keelson_jobs WHERE id ${store.inList} ORDER BY id ${store.forUpdate}`, [
      store.list(settlements.map(({ job }) => job.id))
    ])
    const rows = new Map(locked.map((row) => [row[0], row]))
    const now = Math.floor(yield* Clock.currentTimeMillis)
    const accepted: Array<Settlement> = []
    const finished: Array<number> = []
    const changed: Array<ReadonlyArray<unknown>> = []
    const steps: Array<NewJob> = []
    const tally = new Tally()
    let failed = 0
    for (const settlement of settlements) {
      const { job, outcome } = settlement
      const row = rows.get(job.id)
      if (row?.[1] !== job.lease) continue
      accepted.push(settlement)
      if (outcome._tag === "succeeded") {
        finished.push(job.id)
        tally.add(row[2], "succeeded")
        if (row[3] !== null) steps.push(...nextStep(row[3]))
        continue
      }
      changed.push(toRow(job, outcome, now))
      if (outcome._tag === "failed") {
        failed++
        tally.add(row[2], "failed")
      }
    }

    if (finished.length > 0)
      yield* store.execute(`DELETE FROM keelson_jobs WHERE id ${store.inList}`, [store.list(finished)])
    if (changed.length > 0) {
      const [table, params] = store.table(columns, changed)
      yield* store.execute(
        `UPDATE keelson_jobs SET state = new_state, run_at = new_run_at, attempts = new_attempts,
          error = coalesce(new_error, error), first_failed_at = coalesce(first_failed_at, failed_at),
          unique_key = CASE WHEN new_state <> 'failed' THEN unique_key END, lease = NULL, lease_until = NULL
        FROM ${table} AS outcomes WHERE keelson_jobs.id = job`,
        params
      )
      if (changed.length > failed) yield* store.wake
    }
    yield* insert(store, steps)
    if (tally.batches.size > 0) yield* advanceBatches(store, tally, now)
    if (finished.length + failed > 0) yield* countEndings(store, now, finished.length, failed)
    return accepted
  }).pipe(store.writing)
