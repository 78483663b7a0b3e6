import { Clock, Effect } from "effect"
import { queuesWith, type Store, type Stored } from "./store.js"

/** A job under a lease. */
export interface Leased {
  readonly id: number
  readonly name: string
  readonly queue: string
  readonly payload: string
  readonly attempt: number
  readonly tries: number
  readonly lease: string
  readonly leaseUntil: number
  readonly rank: number
  readonly runAt: number
  readonly firstDueAt: number
  readonly firstFailedAt: number | null
  readonly trace: string | null
  readonly error: string | null
}

export interface Survey {
  /** The queues that have a waiting job, with the rank of the first. */
  readonly heads: ReadonlyArray<{ readonly queue: string; readonly rank: number }>
  /** When the next delayed job is due, and when the next lease other than the given ones ends. */
  readonly nextDue: number
  readonly nextExpiry: number
}

export const survey = (store: Store, ownLeases: ReadonlyArray<string>): Stored<Survey> =>
  store
    .values<[queue: string | null, first: number | null, second: number | null]>(
      `${queuesWith("waiting")}
      SELECT q, (SELECT rank FROM keelson_jobs WHERE state = 'waiting' AND queue = q ORDER BY rank LIMIT 1), NULL
      FROM queues WHERE q IS NOT NULL
      UNION ALL
      SELECT NULL,
        (SELECT run_at FROM keelson_jobs WHERE state = 'delayed' ORDER BY run_at LIMIT 1),
        (SELECT lease_until FROM keelson_jobs WHERE state = 'running' AND lease ${store.notInList}
          ORDER BY lease_until LIMIT 1)`,
      [store.list(ownLeases)]
    )
    .pipe(
      Effect.map((rows) => {
        const times = rows.find(([queue]) => queue === null)
        return {
          heads: rows.flatMap(([queue, rank]) => (queue === null ? [] : [{ queue, rank: rank ?? 0 }])),
          nextDue: times?.[1] ?? Infinity,
          nextExpiry: times?.[2] ?? Infinity
        }
      })
    )

/** Moves delayed jobs that are due to the waiting ones, a bounded number at a time. */
export const promote = (store: Store, now: number): Stored<number> =>
  store
    .execute(
      `UPDATE keelson_jobs SET state = 'waiting' WHERE id IN (
        SELECT id FROM keelson_jobs WHERE state = 'delayed' AND run_at <= ? ORDER BY run_at LIMIT 1000 ${store.skipLocked}
      )`,
      [now]
    )
    .pipe(Effect.tap((count) => (count > 0 ? store.wake : Effect.void)))

export interface Claim {
  readonly queue: string
  readonly maxRank: number
  /** Starts behind this job, and so behind the dead rows that PostgreSQL keeps at the head until its next vacuum. */
  readonly after: Leased | undefined
  /** How many jobs start at once, and how many more may be held in reserve. */
  readonly free: number
  readonly ahead: number
  readonly lease: string
  readonly leaseMillis: number
}

const smallPayloadBytes = 16_384

type ClaimRow = [
  id: number,
  name: string,
  smallPayload: string | null,
  attempts: number,
  tries: number | null,
  rank: number,
  runAt: number,
  firstDueAt: number,
  firstFailedAt: number | null,
  trace: string | null,
  error: string | null
]

/**
 * A claim spends a try, and a worker that dies cannot tell which of its reserve it had started. So the reserve only
 * takes jobs that have spent no try and have another left: that costs a job one try at most, and never its last.
 */
const mayWaitInReserve = ([, , smallPayload, attempts, tries]: ClaimRow): boolean =>
  attempts === 0 && tries !== 1 && smallPayload !== null

/** Inside a transaction: leases the first jobs of a queue. A bare `LIMIT ?` would make SQLite prepare anew each time. */
export const claim = (store: Store, request: Claim): Stored<ReadonlyArray<Leased>> =>
  Effect.gen(function* () {
    const { queue, after, free, lease } = request
    const found = yield* store.values<ClaimRow>(
      `SELECT id, name, CASE WHEN octet_length(payload) <= ${smallPayloadBytes} THEN payload END,
        attempts, tries, rank, run_at, first_due_at, first_failed_at, trace, error
      FROM keelson_jobs
      WHERE state = 'waiting' AND queue = ? AND ${after ? "rank = ? AND (run_at, id) > (?, ?)" : "rank <= ?"}
      ORDER BY rank, run_at, id LIMIT ? + 0 ${store.skipLocked}`,
      [queue, ...(after ? [after.rank, after.runAt, after.id] : [request.maxRank]), free + request.ahead]
    )
    const end = found.findIndex((row, index) => index >= free && !mayWaitInReserve(row))
    const rows = end === -1 ? found : found.slice(0, end)
    if (rows.length === 0) return []

    const now = Math.floor(yield* Clock.currentTimeMillis)
    const leaseUntil = now + request.leaseMillis
    yield* store.execute(
      `UPDATE keelson_jobs SET state = 'running', attempts = attempts + 1, lease = ?, lease_until = ?, started_at = ?
      WHERE id ${store.inList}`,
      [lease, leaseUntil, now, store.list(rows.map((row) => row[0]))]
    )
    const large = rows.filter((row) => row[2] === null).map((row) => row[0])
    const payloads = new Map(
      large.length === 0
        ? []
        : yield* store.values<[number, string]>(`SELECT id, payload FROM keelson_jobs WHERE id ${store.inList}`, [
            store.list(large)
          ])
    )
    return rows.map(([id, name, payload, attempts, tries, rank, runAt, firstDueAt, firstFailedAt, trace, error]) => ({
      id,
      name,
      queue,
      payload: payload ?? payloads.get(id) ?? "",
      attempt: attempts + 1,
      tries: tries ?? Infinity,
      lease,
      leaseUntil,
      rank,
      runAt,
      firstDueAt,
      firstFailedAt,
      trace,
      error
    }))
  })
