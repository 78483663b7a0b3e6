// Delayed jobs join the line when they are due, a bounded number at a time.
import { Effect } from "effect"
import type { Params } from "../../database/internal.js"
import { dueState, markKeys } from "./keys.js"
import type { Store, Stored } from "./store.js"
import type { Head } from "./survey.js"

const jobsATurn = 1000

/** Tells whether more may be due. */
const promoteWhere = (store: Store, condition: string, params: Params): Stored<boolean> =>
  Effect.gen(function* () {
    const keys = yield* store.values<[string | null]>(
      `UPDATE keelson_jobs SET state = ${dueState}, debounce_key = NULL WHERE id IN (
        SELECT id FROM keelson_jobs WHERE state = 'delayed' AND ${condition}
        ORDER BY run_at LIMIT ${jobsATurn} ${store.skipLocked}
      ) RETURNING concurrency_key`,
      params
    )
    yield* markKeys(store, keys.flat())
    if (keys.length > 0) yield* store.wake
    return keys.length === jobsATurn
  }).pipe(store.writing)

export const promoteOldest = (store: Store, now: number): Stored<boolean> => promoteWhere(store, "run_at <= $1", [now])

export const promoteGroup = (store: Store, { queue, rank }: Head, now: number): Stored<boolean> =>
  promoteWhere(store, "queue = $1 AND rank = $2 AND run_at <= $3", [queue, rank, now])

const firstDelayed = (condition: string): string =>
  `(SELECT id FROM keelson_jobs WHERE state = 'delayed' ${condition} ORDER BY queue, rank, run_at LIMIT 1)`

/** Each queue and rank that has a delayed job that is due, at one index lookup each. */
export const dueGroups = (store: Store, now: number): Stored<ReadonlyArray<Head>> =>
  store.reading(
    store.rows<Head>(
      `WITH RECURSIVE firsts (job) AS (
        SELECT ${firstDelayed("")}
        UNION ALL
        SELECT coalesce(
          ${firstDelayed("AND queue = seen.queue AND rank > seen.rank")}, ${firstDelayed("AND queue > seen.queue")}
        ) FROM firsts CROSS JOIN keelson_jobs AS seen WHERE seen.id = job
      )
      SELECT queue, rank FROM firsts CROSS JOIN keelson_jobs WHERE id = job AND run_at + 0 <= $1`,
      [now]
    )
  )
