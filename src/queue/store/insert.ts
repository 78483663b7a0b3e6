import { Clock, Effect } from "effect"
import { afterCommit } from "../../database/internal.js"
import type { Step } from "./format.js"
import type { Store, Stored } from "./store.js"

export interface NewJob extends Step {
  /** For the taps. Being a function, it is left out of the JSON of a chain. */
  readonly decoded?: (() => Effect.Effect<unknown>) | undefined
  readonly runAt?: number | undefined
  readonly uniqueKey?: string | undefined
  readonly batchId?: number | undefined
  readonly chain?: ReadonlyArray<Step> | undefined
}

const columns = {
  state: "text",
  queue: "text",
  rank: "bigint",
  run_at: "bigint",
  name: "text",
  tries: "bigint",
  pushed_at: "bigint",
  first_due_at: "bigint",
  unique_key: "text",
  batch_id: "bigint",
  trace: "text",
  payload: "text",
  chain: "text"
} as const

const toRow = (job: NewJob, now: number): ReadonlyArray<unknown> => {
  const runAt = Math.max(job.runAt ?? now, now)
  return [
    runAt > now ? "delayed" : "waiting",
    job.queue,
    0 - job.priority,
    runAt,
    job.name,
    job.tries,
    now,
    runAt,
    job.uniqueKey ?? null,
    job.batchId ?? null,
    job.trace,
    job.payload,
    job.chain?.length ? JSON.stringify(job.chain) : null
  ]
}

const into = `INSERT INTO keelson_jobs (${Object.keys(columns).join(", ")})`
const returning = "ON CONFLICT (unique_key) WHERE unique_key IS NOT NULL DO NOTHING RETURNING id, unique_key"
const insertOne = `${into} VALUES (${Object.keys(columns).fill("?").join(", ")}) ${returning}`

const rowsAStatement = 1000
const charactersAStatement = 4_000_000

const inStatements = (jobs: ReadonlyArray<NewJob>): ReadonlyArray<ReadonlyArray<NewJob>> => {
  const groups: Array<Array<NewJob>> = []
  let characters = 0
  for (const job of jobs) {
    const last = groups.at(-1)
    characters += job.payload.length
    if (last !== undefined && last.length < rowsAStatement && characters < charactersAStatement) last.push(job)
    else {
      groups.push([job])
      characters = job.payload.length
    }
  }
  return groups
}

interface Inserted {
  readonly id: number
  readonly unique_key: string | null
}

const send = (store: Store, jobs: ReadonlyArray<NewJob>, now: number): Stored<ReadonlyArray<Inserted>> => {
  const rows = jobs.map((job) => toRow(job, now))
  if (rows.length === 1) return store.rows(insertOne, rows[0])
  const [table, params] = store.table(columns, rows)
  return store.rows(`${into} SELECT * FROM ${table} AS jobs WHERE true ${returning}`, params)
}

const announce = (store: Store, id: number, job: NewJob): Effect.Effect<void> =>
  afterCommit(Effect.forEach(store.taps, (tap) => tap(id, job), { discard: true }))

const insertGroup = (store: Store, jobs: ReadonlyArray<NewJob>): Stored<ReadonlyArray<number>> =>
  Effect.gen(function* () {
    const inserted = yield* send(store, jobs, Math.floor(yield* Clock.currentTimeMillis))
    if (inserted.length > 0) yield* store.wake
    // RETURNING promises no order, but ids rise in the order of insertion.
    const plain = inserted.flatMap((row) => (row.unique_key === null ? [row.id] : [])).sort((a, b) => b - a)
    const byKey = new Map(inserted.map((row) => [row.unique_key, row.id]))
    const untold = new Set(store.taps.size === 0 ? [] : inserted.map((row) => row.id))
    if (inserted.length < jobs.length) {
      const holders = yield* store.rows<Inserted>(
        `SELECT id, unique_key FROM keelson_jobs WHERE unique_key IS NOT NULL AND unique_key ${store.inList}`,
        [store.list(jobs.flatMap((job) => job.uniqueKey ?? []))]
      )
      for (const holder of holders) byKey.set(holder.unique_key, holder.id)
    }
    const ids: Array<number> = []
    for (const job of jobs) {
      const id = job.uniqueKey === undefined ? plain.pop() : byKey.get(job.uniqueKey)
      // Without an id, the job that held the key has finished since the insert.
      ids.push(...(id === undefined ? yield* insertGroup(store, [job]) : [id]))
      if (id !== undefined && untold.delete(id)) yield* announce(store, id, job)
    }
    return ids
  })

/** Stores all of the jobs or none, and gives their ids in order. A job whose key is taken gets the holder's id. */
export const insert = (store: Store, jobs: ReadonlyArray<NewJob>): Stored<ReadonlyArray<number>> => {
  if (jobs.length <= 1) return jobs.length === 0 ? Effect.succeed([]) : insertGroup(store, jobs)
  // Two pushes of the same keys in different orders would deadlock.
  const takeTurns = jobs[0]?.uniqueKey === undefined ? Effect.void : store.engine.lock(`keelson_jobs:${jobs[0].name}`)
  return takeTurns.pipe(
    Effect.zipRight(Effect.forEach(inStatements(jobs), (group) => insertGroup(store, group))),
    Effect.map((groups) => groups.flat()),
    store.engine.transaction
  )
}
