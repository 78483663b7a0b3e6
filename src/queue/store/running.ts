// What a worker and the rest of the app tell each other about running jobs.
import { Effect } from "effect"
import type { Leased } from "./claim.js"
import type { Store, Stored } from "./store.js"

/** The ids of those of `jobs` for which `Queue.interrupt` has been called. */
export const interruptedAmong = (store: Store, jobs: ReadonlyArray<Leased>): Stored<ReadonlySet<number>> =>
  store
    .values<[number]>(`SELECT id FROM keelson_jobs WHERE id ${store.inList(1)} AND interrupted_at IS NOT NULL`, [
      store.ids(jobs.map((job) => job.id))
    ])
    .pipe(
      Effect.map((rows) => new Set(rows.flat())),
      store.reading
    )

export const saveProgress = (store: Store, reports: ReadonlyArray<readonly [Leased, number]>): Stored<unknown> => {
  const [table, params] = store.table(
    { job: "bigint", held: "text", fraction: "text" },
    reports.map(([job, fraction]) => [job.id, job.lease, String(fraction)])
  )
  return store.writing(
    store.enqueue(
      `UPDATE keelson_jobs SET progress = CAST(fraction AS DOUBLE PRECISION) FROM ${table} AS reports
      WHERE keelson_jobs.id = job AND lease = held
      AND EXISTS (SELECT 1 FROM keelson_jobs WHERE id = job ${store.skipChanging})`,
      params
    )
  )
}
