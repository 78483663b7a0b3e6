import { Effect } from "effect"
import { isNotPaused } from "./pauses.js"
import { queuesWith, type Store, type Stored } from "./store.js"

/** A queue, and the rank of its first job. */
export interface Head {
  readonly queue: string
  readonly rank: number
}

/** All that a worker needs to know to choose its next step. */
export interface Survey {
  /** The queues that have a waiting job and are not paused. */
  readonly heads: ReadonlyArray<Head>
  /** When the next delayed job is due. */
  readonly nextDue: number
  /** When the next lease of another worker ends. */
  readonly nextExpiry: number
  readonly hasMarkedKeys: boolean
  readonly hasDeclined: boolean
}

type Row = [
  queue: string | null,
  rankOrDue: number | null,
  expiry: number | null,
  mark: number | null,
  declined: string | null
]

export const survey = (store: Store, ownLeases: ReadonlyArray<string>): Stored<Survey> =>
  store
    .values<Row>(
      `${queuesWith("waiting")}
      SELECT q, (SELECT rank FROM keelson_jobs WHERE state = 'waiting' AND queue = q ORDER BY rank LIMIT 1),
        NULL, NULL, NULL
      FROM queues WHERE q IS NOT NULL AND ${isNotPaused("q")}
      UNION ALL
      SELECT NULL,
        (SELECT run_at FROM keelson_jobs WHERE state = 'delayed' ORDER BY run_at LIMIT 1),
        (SELECT lease_until FROM keelson_jobs WHERE state = 'running' AND lease ${store.notInList(1)}
          ORDER BY lease_until LIMIT 1),
        (SELECT min(id) FROM keelson_job_keys),
        (SELECT name FROM keelson_jobs WHERE declined_at IS NOT NULL AND state = 'delayed' ORDER BY name LIMIT 1)`,
      [store.list(ownLeases)]
    )
    .pipe(
      Effect.map((rows) => {
        const [, due, expiry, mark = null, declined = null] = rows.find(([queue]) => queue === null) ?? []
        return {
          heads: rows.flatMap(([queue, rank]) => (queue === null ? [] : [{ queue, rank: rank ?? 0 }])),
          nextDue: due ?? Infinity,
          nextExpiry: expiry ?? Infinity,
          hasMarkedKeys: mark !== null,
          hasDeclined: declined !== null
        }
      })
    )
