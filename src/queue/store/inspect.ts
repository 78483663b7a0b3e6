import { Effect, Option } from "effect"
import { parsePayload } from "../payload.js"
import { optionalDate } from "./batches.js"
import { queuesWith, type Store, type Stored } from "./store.js"

export type State = "waiting" | "delayed" | "running" | "failed"

export const states: ReadonlyArray<State> = ["waiting", "delayed", "running", "failed"]

/** To the outside, a job that is blocked by its concurrency key is simply waiting. */
const storedAs = <S extends State>(state: S): ReadonlyArray<S | "blocked"> =>
  state === "waiting" ? [state, "blocked"] : [state]

export interface StoredJob {
  readonly id: number
  readonly name: string
  readonly queue: string
  readonly state: State
  readonly priority: number
  /** In its encoded form, as JSON holds it. */
  readonly payload: unknown
  /** The tries spent, a running one included. */
  readonly attempts: number
  readonly tries: number
  /** That of the last try that failed. */
  readonly error: Option.Option<string>
  /** What its current or last try has given to `Job.progress`. */
  readonly progress: Option.Option<number>
  readonly batchId: Option.Option<number>
  readonly pushedAt: Date
  /** When its next or current try is due. None once it has failed. */
  readonly dueAt: Option.Option<Date>
  /** When it was last claimed. */
  readonly startedAt: Option.Option<Date>
  readonly failedAt: Option.Option<Date>
}

export interface CursorPage<A> {
  readonly data: ReadonlyArray<A>
  /** Null on the last page. */
  readonly nextCursor: string | null
}

interface JobRow extends Pick<StoredJob, "id" | "name" | "queue" | "attempts"> {
  readonly state: State | "blocked"
  readonly progress: number | null
  readonly rank: number
  readonly payload: string
  readonly tries: number | null
  readonly error: string | null
  readonly batch_id: number | null
  readonly pushed_at: number
  readonly run_at: number
  readonly started_at: number | null
}

/**
 * A job of Keelson's own may end its payload with the key `$concealed`, as a mail does for its body. That part is for
 * the handler alone, and can have many megabytes, so it never leaves the database.
 */
const shownPayload = ({ position }: Store): string => {
  const key = `',"$concealed":'`
  const place = `${position}(payload, ${key})`
  return `CASE WHEN name LIKE 'keelson.%' AND ${place} > 0
    THEN substr(payload, 1, ${place} - 1) || ${key} || '"(not shown)"}' ELSE payload END`
}

const select = (
  store: Store
): string => `SELECT id, name, queue, state, attempts, rank, ${shownPayload(store)} AS payload,
  tries, error, batch_id, pushed_at, run_at, started_at, progress FROM keelson_jobs`

const toJob = (row: JobRow): StoredJob => ({
  id: row.id,
  name: row.name,
  queue: row.queue,
  state: row.state === "blocked" ? "waiting" : row.state,
  priority: 0 - row.rank,
  payload: Option.getOrElse(Option.liftThrowable(parsePayload)(row.payload), () => row.payload),
  attempts: row.attempts,
  tries: row.tries ?? Infinity,
  error: Option.fromNullable(row.error),
  progress: Option.fromNullable(row.progress),
  batchId: Option.fromNullable(row.batch_id),
  pushedAt: new Date(row.pushed_at),
  dueAt: optionalDate(row.state === "failed" ? null : row.run_at),
  startedAt: optionalDate(row.started_at),
  failedAt: optionalDate(row.state === "failed" ? row.run_at : null)
})

export const findJob = (store: Store, id: number): Stored<Option.Option<StoredJob>> =>
  Effect.map(store.rows<JobRow>(`${select(store)} WHERE id = $1`, [id]), ([row]) =>
    Option.map(Option.fromNullable(row), toJob)
  )

/** A cursor is the place of a page's last row. */
type Place = Pick<JobRow, "queue" | "rank" | "run_at" | "id">

const toCursor = ({ id, run_at, rank, queue }: Place): string =>
  Buffer.from(`${id} ${run_at} ${rank} ${queue}`).toString("base64url")

const fromCursor = (cursor: string): Place | undefined => {
  const parts = /^(\d{1,16}) (-?\d{1,16}) (-?\d{1,10}) (\P{Cc}+)$/u.exec(Buffer.from(cursor, "base64url").toString())
  if (parts === null || Math.abs(Number(parts[3])) >= 2 ** 31) return undefined
  return { id: Number(parts[1]), run_at: Number(parts[2]), rank: Number(parts[3]), queue: parts[4] ?? "" }
}

export const listJobs = (
  store: Store,
  state: State,
  queue: string | undefined,
  cursor: string | null | undefined,
  limit: number
): Stored<CursorPage<StoredJob>> => {
  const inQueue = state === "waiting" ? (["rank", "run_at", "id"] as const) : (["run_at", "id"] as const)
  const keys = state === "waiting" && queue === undefined ? (["queue", ...inQueue] as const) : inQueue
  const [beyond, direction] = state === "failed" ? ["<", "DESC"] : [">", "ASC"]
  const place = cursor ? fromCursor(cursor) : undefined
  const params = [limit + 1, ...(place ? keys.map((key) => place[key]) : []), ...(queue === undefined ? [] : [queue])]
  const conditions = `${queue === undefined ? "" : `AND queue = $${params.length}`}
    ${place === undefined ? "" : `AND (${keys.join(", ")}) ${beyond} (${keys.map((_, i) => `$${i + 2}`).join(", ")})`}`
  const page = `ORDER BY ${keys.map((key) => `${key} ${direction}`).join(", ")} LIMIT $1`
  const parts = storedAs(state).map(
    (stored) => `SELECT * FROM (${select(store)} WHERE state = '${stored}' ${conditions} ${page}) AS ${stored}_jobs`
  )
  const text = `${parts.join(" UNION ALL ")} ${page}`
  return Effect.map(store.reading(store.rows<JobRow>(text, params)), (rows) => {
    const last = rows.length > limit ? rows[limit - 1] : undefined
    return { data: rows.slice(0, limit).map(toJob), nextCursor: last === undefined ? null : toCursor(last) }
  })
}

export const size = (store: Store, queue: string | undefined): Stored<number> => {
  const unfinished = ["waiting", "blocked", "delayed", "running"]
  const count = (state: string): string =>
    `(SELECT count(*) FROM keelson_jobs WHERE state = '${state}' ${queue === undefined ? "" : "AND queue = $1"})`
  return store
    .values<[number]>(`SELECT ${unfinished.map(count).join(" + ")}`, queue === undefined ? [] : [queue])
    .pipe(Effect.map((rows) => rows[0]?.[0] ?? 0))
}

export interface Counts extends Readonly<Record<State, number>> {
  readonly queue: string
  /** The states that have more jobs than their count says, because counting stopped at the cap. */
  readonly capped: ReadonlyArray<State>
}

/** The number of each queue's jobs in a stored state, counted up to `limit`. */
const countsIn = (store: Store, state: State | "blocked", limit: number): Stored<ReadonlyArray<[string, number]>> =>
  state === "running"
    ? store.values("SELECT queue, count(*) FROM keelson_jobs WHERE state = 'running' GROUP BY queue")
    : store.values(
        `${queuesWith(state)} SELECT q, (SELECT count(*) FROM (
          SELECT 1 FROM keelson_jobs WHERE state = '${state}' AND queue = q
          ORDER BY ${state === "waiting" || state === "blocked" ? "rank" : "run_at"} LIMIT $1
        ) AS jobs) FROM queues WHERE q IS NOT NULL`,
        [limit]
      )

export const countJobs = (store: Store, cap: number): Stored<ReadonlyArray<Counts>> =>
  Effect.gen(function* () {
    const queues = new Map<string, Record<State, number> & { queue: string; capped: Array<State> }>()
    for (const state of states) {
      const rows = yield* Effect.forEach(storedAs(state), (stored) => countsIn(store, stored, cap + 1))
      for (const [queue, count] of rows.flat()) {
        const counts = queues.get(queue) ?? { queue, waiting: 0, delayed: 0, running: 0, failed: 0, capped: [] }
        if (counts[state] + count > cap && !counts.capped.includes(state)) counts.capped.push(state)
        counts[state] = Math.min(counts[state] + count, cap)
        queues.set(queue, counts)
      }
    }
    return [...queues.values()].sort((a, b) => (a.queue < b.queue ? -1 : 1))
  }).pipe(store.reading)
