import { Effect } from "effect"
import type { Store, Stored } from "./store.js"

/** A condition on the queue whose name `expression` gives. */
export const isNotPaused = (expression: string): string =>
  `NOT EXISTS (SELECT 1 FROM keelson_job_pauses AS pauses WHERE pauses.queue = ${expression})`

export const pause = (store: Store, queue: string): Stored<boolean> =>
  store
    .execute("INSERT INTO keelson_job_pauses (queue) VALUES ($1) ON CONFLICT DO NOTHING", [queue])
    .pipe(Effect.map((count) => count > 0))

export const resume = (store: Store, queue: string): Stored<boolean> =>
  store.execute("DELETE FROM keelson_job_pauses WHERE queue = $1", [queue]).pipe(
    Effect.zipLeft(store.wake),
    Effect.map((count) => count > 0)
  )

export const pausedQueues = (store: Store): Stored<ReadonlyArray<string>> =>
  Effect.map(store.values<[string]>("SELECT queue FROM keelson_job_pauses"), (rows) => rows.flat().sort())
