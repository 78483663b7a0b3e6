import { Effect } from "effect"
import { currentMillis } from "../../base/time.js"
import type { Params } from "../../database/internal.js"
import { advanceBatches, Tally } from "./batches.js"
import type { Leased } from "./claim.js"
import type { Step } from "./format.js"
import { insert } from "./insert.js"
import { admit, nextTurnAt } from "./keys.js"
import type { NewJob } from "./newJob.js"
import type { Store, Stored } from "./store.js"
import { countEndings } from "./throughput.js"

export type Outcome =
  | { readonly _tag: "succeeded" }
  | {
      readonly _tag: "retried"
      readonly at: number
      readonly error: string
      readonly failedAt: number
      readonly keepsPlace: boolean
    }
  | { readonly _tag: "failed"; readonly error: string; readonly attempts: number }
  | { readonly _tag: "snoozed"; readonly at: number; readonly keepsPlace: boolean }
  /** Set aside for other code until `at`, with no try spent. */
  | { readonly _tag: "declined"; readonly at: number; readonly error: string; readonly since: number }
  /** Handed back to its place in line, with no try spent. */
  | { readonly _tag: "released" }

export const succeeded: Outcome = { _tag: "succeeded" }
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
  failed_at: "bigint",
  new_declined_at: "bigint",
  new_keeps_place: "bigint"
} as const

/** A job that has been `interrupted` meanwhile waits for no backoff: the next worker to claim it fails it. */
const toRow = (
  job: Leased,
  outcome: Exclude<Outcome, { _tag: "succeeded" }>,
  now: number,
  interrupted: boolean
): Params => {
  const dueAt = (at: number): Params => (at > now && !interrupted ? ["delayed", at] : ["waiting", Math.min(at, now)])
  switch (outcome._tag) {
    case "retried":
      return [
        job.id,
        ...dueAt(outcome.at),
        job.attempt,
        outcome.error,
        outcome.failedAt,
        null,
        outcome.keepsPlace ? 1 : null
      ]
    case "failed":
      return [job.id, "failed", now, outcome.attempts, outcome.error, now, null, null]
    case "snoozed":
      return [job.id, ...dueAt(outcome.at), job.attempt - 1, null, null, null, outcome.keepsPlace ? 1 : null]
    case "declined":
      return [job.id, "delayed", outcome.at, job.attempt - 1, outcome.error, null, outcome.since, null]
    case "released":
      return [job.id, "waiting", job.runAt, job.attempt - 1, null, null, job.declinedAt, null]
  }
}

/** A try that has come to its end shows that the job does not kill its worker, which clears `crashes`. */
const update = (store: Store, rows: ReadonlyArray<Params>): Stored<unknown> => {
  const [table, params] = store.table(columns, rows)
  return store.enqueue(
    `UPDATE keelson_jobs SET state = new_state, run_at = new_run_at, attempts = new_attempts,
      error = coalesce(new_error, error), first_failed_at = coalesce(first_failed_at, failed_at),
      declined_at = new_declined_at, keeps_place = new_keeps_place,
      crashes = CASE WHEN failed_at IS NULL THEN crashes END,
      unique_key = CASE WHEN new_state <> 'failed' THEN unique_key END, lease = NULL, lease_until = NULL
    FROM ${table} AS outcomes WHERE keelson_jobs.id = job`,
    params
  )
}

const nextStep = (chain: string): ReadonlyArray<NewJob> => {
  const [step, ...rest]: ReadonlyArray<Step> = JSON.parse(chain)
  return step === undefined ? [] : [{ ...step, chain: rest }]
}

/** Most often every job of one claim has succeeded. Those can be deleted without locking them first. */
const commonLeaseOfSuccesses = (settlements: ReadonlyArray<Settlement>): string | undefined => {
  const lease = settlements[0]?.job.lease
  return settlements.every(({ job, outcome }) => outcome._tag === "succeeded" && job.lease === lease)
    ? lease
    : undefined
}

const lockedColumns = "id, lease, batch_id, chain, concurrency_key, interrupted_at"

type Locked = [
  id: number,
  lease: string | null,
  batchId: number | null,
  chain: string | null,
  concurrencyKey: string | null,
  interruptedAt: number | null
]

/**
 * Records outcomes, with all that follows from them, in one transaction, and gives those that were still under their
 * lease. The others change nothing, so it is safe to repeat when the fate of a commit is unknown.
 *
 * Locks are always taken in one order: jobs by id, batches by id, the lock on keys, then the throughput row.
 */
export const settle = (store: Store, settlements: ReadonlyArray<Settlement>): Stored<ReadonlyArray<Settlement>> =>
  Effect.gen(function* () {
    const lease = commonLeaseOfSuccesses(settlements)
    const ids = store.ids(settlements.map(({ job }) => job.id))
    const locked = yield* lease === undefined
      ? store.values<Locked>(
          `SELECT ${lockedColumns} FROM keelson_jobs WHERE id ${store.inList(1)} ORDER BY id ${store.forUpdate}`,
          [ids]
        )
      : store.values<Locked>(
          `DELETE FROM keelson_jobs WHERE id ${store.inList(1)} AND lease = $2 RETURNING ${lockedColumns}`,
          [ids, lease]
        )
    const rows = new Map(locked.map((row) => [row[0], row]))
    const now = yield* currentMillis
    const accepted: Array<Settlement> = []
    const finished: Array<number> = []
    const changed: Array<Params> = []
    const steps: Array<NewJob> = []
    const keys = new Map<string, number>()
    const tally = new Tally()
    let failed = 0
    for (const settlement of settlements) {
      const { job, outcome } = settlement
      const row = rows.get(job.id)
      if (row?.[1] !== job.lease) continue
      const [, , batchId, chain, key, interruptedAt] = row
      accepted.push(settlement)
      if (key !== null) keys.set(key, nextTurnAt(job.runAt, now))
      if (outcome._tag === "succeeded") {
        finished.push(job.id)
        tally.add(batchId, "succeeded")
        if (chain !== null) steps.push(...nextStep(chain))
        continue
      }
      changed.push(toRow(job, outcome, now, interruptedAt !== null))
      if (outcome._tag === "failed") {
        failed++
        tally.add(batchId, "failed")
      }
    }

    if (finished.length > 0 && lease === undefined) {
      yield* store.enqueue(`DELETE FROM keelson_jobs WHERE id ${store.inList(1)}`, [store.ids(finished)])
    }
    if (changed.length > 0) yield* update(store, changed)
    if (changed.length > failed) yield* store.wake
    if (steps.length > 0) yield* insert(store, steps)
    if (tally.batches.size > 0) yield* advanceBatches(store, tally, now)
    if (keys.size > 0) yield* admit(store, keys)
    if (finished.length + failed > 0) yield* countEndings(store, now, finished.length, failed)
    return accepted
  }).pipe(store.writing)
