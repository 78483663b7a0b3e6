import { Effect } from "effect"
import { nowOf } from "../../base/effectInternals.js"
import { nextTurn } from "../../base/realTime.js"
import { currentMillis } from "../../base/time.js"
import { afterCommit } from "../../database/internal.js"
import { markKeys } from "./keys.js"
import { allColumns, allValues, commonColumns, commonValues, isPlain, type NewJob, stateOf } from "./newJob.js"
import type { Store, Stored } from "./store.js"

const into = (columns: object): string => `INSERT INTO keelson_jobs (${Object.keys(columns).join(", ")})`
const oneRow = (columns: object): string =>
  `VALUES (${Object.keys(columns)
    .map((_, i) => `$${i + 1}`)
    .join(", ")})`

const insertPlain = `${into(commonColumns)} ${oneRow(commonColumns)} RETURNING id`

const keepUnique = "ON CONFLICT (unique_key) WHERE unique_key IS NOT NULL DO NOTHING"

const replaced = ["queue", "rank", "tries", "trace", "request_id", "payload", "concurrency_key", "concurrency_limit"]
const postponed = `CASE WHEN excluded.run_at < keelson_jobs.debounce_until
  THEN excluded.run_at ELSE keelson_jobs.debounce_until END`
/** The update locks the row until the pusher commits, so the job cannot start before that. */
const mergeDebounced = `ON CONFLICT (debounce_key) WHERE debounce_key IS NOT NULL DO UPDATE
  SET ${replaced.map((name) => `${name} = excluded.${name}`).join(", ")}, run_at = ${postponed}, first_due_at = ${postponed}`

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

/** The key under which pushes of a job become one. */
const keyOf = (job: NewJob): string | undefined => job.uniqueKey ?? job.debounce?.key

type Written = [id: number, key: string | null]

const write = (
  store: Store,
  jobs: ReadonlyArray<NewJob>,
  now: number,
  batchId: number | null
): Stored<ReadonlyArray<Written>> => {
  const rows = jobs.map((job) => allValues(job, now, batchId))
  const ending = `${jobs[0]?.debounce ? mergeDebounced : keepUnique} RETURNING id, coalesce(unique_key, debounce_key)`
  if (rows.length === 1) return store.values(`${into(allColumns)} ${oneRow(allColumns)} ${ending}`, rows[0])
  const [table, params] = store.table(allColumns, rows)
  return store.values(`${into(allColumns)} SELECT * FROM ${table} AS jobs WHERE true ${ending}`, params)
}

/**
 * Gives the last job of each debounce key. A stored job that cannot be put off any further gives up its key first, or
 * steady pushes could keep its row locked, and so keep it from ever starting.
 */
const latestOfEachKey = (store: Store, jobs: ReadonlyArray<NewJob>, now: number): Stored<ReadonlyArray<NewJob>> => {
  const latest = new Map(jobs.map((job) => [keyOf(job), job]))
  return Effect.as(
    store.enqueue(
      `UPDATE keelson_jobs SET debounce_key = NULL
      WHERE debounce_key IS NOT NULL AND debounce_key ${store.inList(1)} AND debounce_until <= $2`,
      [store.list([...latest.keys()]), now]
    ),
    [...latest.values()]
  )
}

/**
 * The jobs that hold unique keys. Those that have not started are held back until the pusher commits, or they could run
 * without seeing what it wrote. A running one is not locked, because its worker would have to wait for that.
 */
const holdersOf = (store: Store, keys: ReadonlyArray<string>): Stored<ReadonlyArray<Written>> => {
  const select = `SELECT id, unique_key FROM keelson_jobs WHERE unique_key IS NOT NULL AND unique_key ${store.inList(1)}`
  const params = [store.list(keys)]
  return Effect.flatMap(store.values<Written>(`${select} AND state <> 'running' ${store.holdBack}`, params), (held) =>
    held.length === new Set(keys).size ? Effect.succeed(held) : store.values<Written>(select, params)
  )
}

const announce = (store: Store, id: number, job: NewJob): Effect.Effect<void> =>
  afterCommit(Effect.forEach(store.taps, (tap) => tap(id, job), { discard: true }))

/** `marked` has the concurrency keys that earlier groups of this push have marked. Each mark costs a worker a lookup. */
const insertGroup = (
  store: Store,
  jobs: ReadonlyArray<NewJob>,
  batchId: number | null,
  marked?: Set<string | undefined>
): Stored<ReadonlyArray<number>> =>
  Effect.gen(function* () {
    const now = yield* currentMillis
    const distinct = jobs[0]?.debounce ? yield* latestOfEachKey(store, jobs, now) : jobs
    const written = yield* write(store, distinct, now, batchId)
    if (written.length > 0) yield* store.wake
    const unmarked = jobs
      .filter((job) => stateOf(job, now) === "blocked" && !marked?.has(job.concurrencyKey))
      .map((job) => job.concurrencyKey)
    for (const key of unmarked) marked?.add(key)
    yield* markKeys(store, unmarked)
    // RETURNING promises no order, but ids rise in the order of insertion.
    const keyless = written.flatMap(([id, key]) => (key === null ? [id] : [])).sort((a, b) => b - a)
    const byKey = new Map(written.map(([id, key]) => [key, id]))
    const taken = jobs.flatMap(({ uniqueKey }) => (uniqueKey === undefined || byKey.has(uniqueKey) ? [] : [uniqueKey]))
    if (taken.length > 0) for (const [id, key] of yield* holdersOf(store, taken)) byKey.set(key, id)

    const untold = new Set(store.taps.size === 0 ? [] : written.map(([id]) => id))
    const ids: Array<number> = []
    for (const job of jobs) {
      const key = keyOf(job)
      const id = key === undefined ? keyless.pop() : byKey.get(key)
      // Without an id, the job that held the key has finished since the insert.
      ids.push(...(id === undefined ? yield* insertGroup(store, [job], batchId) : [id]))
      if (id !== undefined && (job.debounce ? untold.has(id) : untold.delete(id))) yield* announce(store, id, job)
    }
    return ids
  })

/**
 * Stores all of the jobs or none, and gives their ids in order. A job whose key is taken gets the holder's id. Jobs
 * with unique or debounce keys must all be of one name.
 */
export const insert = (
  store: Store,
  jobs: ReadonlyArray<NewJob>,
  batchId: number | null = null
): Stored<ReadonlyArray<number>> => {
  const [first] = jobs
  if (first === undefined) return Effect.succeed([])
  if (jobs.length === 1 && first.concurrencyKey === undefined) return insertGroup(store, jobs, batchId)
  // Two pushes of the same keys in different orders would deadlock.
  const takeTurns =
    jobs.length === 1 || keyOf(first) === undefined ? Effect.void : store.engine.lock(`keelson_jobs:${first.name}`)
  // SQLite answers at once, so a large push would otherwise leave no turn to sockets and timers.
  const insertAll = Effect.suspend(() => {
    const marked = new Set<string | undefined>()
    return Effect.forEach(inStatements(jobs), (group, index) =>
      Effect.zipRight(index === 0 ? Effect.void : nextTurn, insertGroup(store, group, batchId, marked))
    )
  })
  return takeTurns.pipe(
    Effect.zipRight(insertAll),
    Effect.map((groups) => groups.flat()),
    store.engine.transaction
  )
}

const noId = Effect.dieMessage("A push gave no id.")

/** Most pushes are of one job with no key, which takes one narrow statement and nothing else. */
export const insertOne = (store: Store, job: NewJob): Stored<number> =>
  Effect.withFiberRuntime((fiber) =>
    isPlain(job) && store.taps.size === 0
      ? Effect.flatMap(store.values<[number]>(insertPlain, commonValues(job, Math.floor(nowOf(fiber)))), ([row]) =>
          row === undefined ? noId : Effect.as(store.wake, row[0])
        )
      : Effect.flatMap(insert(store, [job]), ([id]) => (id === undefined ? noId : Effect.succeed(id)))
  )
