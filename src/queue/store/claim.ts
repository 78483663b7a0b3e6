import { Effect } from "effect"
import { currentMillis } from "../../base/time.js"
import { isNotPaused } from "./pauses.js"
import type { Store, Stored } from "./store.js"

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
  readonly declinedAt: number | null
  readonly trace: string | null
  readonly requestId: string | null
  readonly error: string | null
  /** Whether its worker must run no other job meanwhile. */
  readonly runsAlone: boolean
  /** Whether `Queue.interrupt` had been called for it before this claim. */
  readonly interrupted: boolean
}

export interface ClaimRequest {
  /** Several queues share the claim evenly, and the first ones get what does not divide. */
  readonly queues: ReadonlyArray<string>
  readonly maxRank: number
  /** Claims nothing if another queue has a waiting job, or a key may admit one. Such a claim needs no survey. */
  readonly unrivalled?: boolean | undefined
  /** Starts behind this job, and so behind the dead rows that PostgreSQL keeps at the head until its next vacuum. */
  readonly after: Leased | undefined
  /** How many jobs start at once, and how many more may be held in reserve. */
  readonly free: number
  readonly ahead: number
  /** Whether the worker holds no job. */
  readonly idle: boolean
  readonly lease: string
  readonly leaseMillis: number
}

export interface Claim {
  readonly jobs: ReadonlyArray<Leased>
  /** Whether the first job in line must run alone, and so waits for this worker or another to be idle. */
  readonly needsIdle: boolean
}

const smallPayloadBytes = 16_384

/** A chain counts too, because the chains of a whole reserve are read at once when its jobs are settled. */
export const smallPayload = `CASE WHEN octet_length(payload) + coalesce(octet_length(chain), 0) <= ${smallPayloadBytes}
  THEN payload END`

const columns = `id, attempts, tries, ${smallPayload}, crashes,
  queue, rank, run_at, name, first_due_at, first_failed_at, declined_at, trace, request_id, error, interrupted_at`

type Row = [
  id: number,
  attempts: number,
  tries: number | null,
  smallPayload: string | null,
  crashes: number | null,
  queue: string,
  rank: number,
  runAt: number,
  name: string,
  firstDueAt: number,
  firstFailedAt: number | null,
  declinedAt: number | null,
  trace: string | null,
  requestId: string | null,
  error: string | null,
  interruptedAt: number | null
]

/**
 * A claim spends a try, and a worker that dies cannot tell which of its reserve it had started. So the reserve only
 * takes jobs that have spent no try and have another left: that costs a job one try at most, and never its last.
 */
const mayWaitInReserve = ([, attempts, tries, payload]: Row): boolean =>
  attempts === 0 && tries !== 1 && payload !== null

/**
 * Nobody knows which of a dead worker's jobs killed it. One death is usually no job's fault, so they carry on side by
 * side. After a second, or with one try left, each runs alone, and only the guilty one dies again.
 */
const mustRunAlone = ([, attempts, tries, , crashes]: Row): boolean => {
  const triesLeft = (tries ?? Infinity) - attempts
  return crashes !== null && triesLeft > 0 && (crashes > 1 || triesLeft === 1)
}

/** Deals the rows of several queues out in rounds, one from each queue in a round. */
const inRounds = (rows: ReadonlyArray<Row>, queues: ReadonlyArray<string>): ReadonlyArray<Row> => {
  const nextPlace = new Map(queues.map((queue, index) => [queue, index]))
  const placed = rows
    .toSorted((a, b) => a[6] - b[6] || a[7] - b[7] || a[0] - b[0])
    .map((row) => {
      const place = nextPlace.get(row[5]) ?? 0
      nextPlace.set(row[5], place + queues.length)
      return { place, row }
    })
  return placed.sort((a, b) => a.place - b.place).map(({ row }) => row)
}

const firstQueue = (direction: "ASC" | "DESC"): string =>
  `(SELECT queue FROM keelson_jobs WHERE state = 'waiting' ORDER BY queue ${direction} LIMIT 1)`

const withoutRivals = `AND ${firstQueue("ASC")} = ${firstQueue("DESC")} AND (SELECT min(id) FROM keelson_job_keys) IS NULL`

/** Locks the first waiting jobs. A bare parameter after LIMIT would make SQLite prepare the statement anew each time. */
const firstInLine = (store: Store, request: ClaimRequest): Stored<ReadonlyArray<Row>> => {
  const { queues, after, maxRank } = request
  const count = request.free + request.ahead
  const clauses = (queue: string): string =>
    `state = 'waiting' AND queue = ${queue} AND ${isNotPaused(queue)} ${request.unrivalled ? withoutRivals : ""}
    AND ${after ? "rank = $3 AND (run_at, id) > ($4, $5)" : "rank <= $3"}
    ORDER BY rank, run_at, id LIMIT $2 + 0 ${store.skipLocked}`
  const from = after ? [after.rank, after.runAt, after.id] : [maxRank]
  if (queues.length === 1) {
    return store.values(`SELECT ${columns} FROM keelson_jobs WHERE ${clauses("$1")}`, [queues[0], count, ...from])
  }
  const params = [store.list(queues), Math.ceil(count / queues.length), ...from]
  return Effect.map(store.values<Row>(store.selectForEach(columns, clauses("given.value")), params), (rows) =>
    inRounds(rows, queues).slice(0, count)
  )
}

const takeable = (found: ReadonlyArray<Row>, { free, idle }: ClaimRequest): ReadonlyArray<Row> => {
  const end = found.findIndex((row, index) => mustRunAlone(row) || (index >= free && !mayWaitInReserve(row)))
  return end === -1 ? found : found.slice(0, end === 0 && idle ? 1 : end)
}

const largePayloads = (store: Store, rows: ReadonlyArray<Row>): Stored<ReadonlyArray<[number, string]>> => {
  const ids = rows.filter((row) => row[3] === null).map((row) => row[0])
  if (ids.length === 0) return Effect.succeed([])
  return store.values(`SELECT id, payload FROM keelson_jobs WHERE id ${store.inList(1)}`, [store.ids(ids)])
}

/** Inside a transaction: leases the first jobs of some queues. */
export const claim = (store: Store, request: ClaimRequest): Stored<Claim> =>
  Effect.gen(function* () {
    const { lease } = request
    const found = yield* firstInLine(store, request)
    const rows = takeable(found, request)
    if (rows.length === 0) return { jobs: [], needsIdle: found.length > 0 }

    const payloads = new Map(yield* largePayloads(store, rows))
    const now = yield* currentMillis
    const leaseUntil = now + request.leaseMillis
    yield* store.enqueue(
      `UPDATE keelson_jobs
      SET state = 'running', attempts = attempts + 1, lease = $1, lease_until = $2, started_at = $3, progress = NULL
      WHERE id ${store.inList(4)}`,
      [lease, leaseUntil, now, store.ids(rows.map((row) => row[0]))]
    )
    const jobs = rows.map((row): Leased => {
      const [
        id,
        attempts,
        tries,
        payload,
        ,
        queue,
        rank,
        runAt,
        name,
        firstDueAt,
        firstFailedAt,
        declinedAt,
        trace,
        requestId,
        error,
        interruptedAt
      ] = row
      return {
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
        declinedAt,
        trace,
        requestId,
        error,
        runsAlone: mustRunAlone(row),
        interrupted: interruptedAt !== null
      }
    })
    return { jobs, needsIdle: false }
  })
