import { randomUUID } from "node:crypto"
import { Effect } from "effect"
import { currentMillis } from "../../base/time.js"
import type { Engine } from "../../database/internal.js"
import { postgres } from "../dialects/postgres.js"
import { sqlite } from "../dialects/sqlite.js"
import { workerLost } from "../errors.js"
import type { Leased } from "./claim.js"
import type { Store, Stored } from "./store.js"

/** Sixty random bits, and short because every claimed row is rewritten with it. */
export const newLease = (): string => {
  const uuid = randomUUID()
  return uuid.slice(0, 3) + uuid.slice(-12)
}

/** A worker's hold on one job. */
export type Lease = Pick<Leased, "id" | "lease">

/**
 * A condition that is true while the lease in `$1` (its `id`) and `$2` (its `lease`) holds. Nobody takes the job over
 * until the transaction that tested it has ended.
 */
export const leaseHolds = (engine: Engine): string =>
  `EXISTS (SELECT 1 FROM keelson_jobs WHERE id = $1 AND lease = $2 ${engine.pick({ sqlite, postgres }).holdBack})`

export const leasesOf = (jobs: Iterable<Leased>): ReadonlyArray<string> => [
  ...new Set(Array.from(jobs, (job) => job.lease))
]

/** Extends leases, without waiting for any row, and gives the jobs that are no longer held. */
export const renew = (store: Store, jobs: ReadonlyArray<Leased>, leaseMillis: number): Stored<ReadonlyArray<Leased>> =>
  Effect.gen(function* () {
    const held = `FROM keelson_jobs WHERE id ${store.inList(1)} AND lease ${store.inList(2)}`
    const params = [store.ids(jobs.map((job) => job.id)), store.list(leasesOf(jobs))]
    yield* store.enqueue(
      `UPDATE keelson_jobs SET lease_until = $3 WHERE id IN (SELECT id ${held} ${store.skipChanging})`,
      [...params, (yield* currentMillis) + leaseMillis]
    )
    const leases = new Map(yield* store.values<[number, string]>(`SELECT id, lease ${held}`, params))
    return jobs.filter((job) => leases.get(job.id) !== job.lease)
  }).pipe(store.writing)

/** Puts the jobs whose lease has ended back in line, with the try spent. */
export const takeOver = (store: Store, now: number, ownLeases: ReadonlyArray<string>): Stored<number> =>
  store
    .execute(
      `UPDATE keelson_jobs
      SET state = 'waiting', lease = NULL, lease_until = NULL, error = $1,
        first_failed_at = coalesce(first_failed_at, $2), crashes = coalesce(crashes, 0) + 1
      WHERE id IN (
        SELECT id FROM keelson_jobs WHERE state = 'running' AND lease_until <= $2 AND lease ${store.notInList(3)}
        ORDER BY lease_until LIMIT 1000 ${store.skipLocked}
      )`,
      [workerLost, now, store.list(ownLeases)]
    )
    .pipe(
      Effect.tap((count) => (count > 0 ? store.wake : Effect.void)),
      store.writing
    )

/** Undoes a claim that seemed to fail, in case it did commit. None of its jobs was started. */
export const unclaim = (store: Store, lease: string): Stored<unknown> =>
  store
    .execute(
      `UPDATE keelson_jobs SET state = 'waiting', lease = NULL, lease_until = NULL, attempts = attempts - 1
      WHERE id IN (SELECT id FROM keelson_jobs WHERE state = 'running' AND lease = $1 ${store.skipLocked})`,
      [lease]
    )
    .pipe(
      Effect.tap((count) => (count > 0 ? store.wake : Effect.void)),
      store.writing
    )
