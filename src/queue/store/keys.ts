// Concurrency by key. At most `limit` of a key's jobs are admitted, which is to say waiting, running, set aside, or
// ordered and between tries. The rest are `blocked`, in an index that no claim reads, so a claim costs the same however
// many there are.
import { Array as Arr, Effect } from "effect"
import type { Store, Stored } from "./store.js"

/** The state that a stored job enters as it becomes due. One that has kept its place in its key is not blocked. */
export const dueState =
  "CASE WHEN concurrency_key IS NULL OR declined_at IS NOT NULL OR keeps_place IS NOT NULL THEN 'waiting' ELSE 'blocked' END"

/**
 * Inside a transaction: asks the workers to look at some keys after the commit. It only inserts, so a program's own
 * transactions never wait for each other, or hold up a worker, because of a key.
 */
export const markKeys = (store: Store, keys: ReadonlyArray<string | null | undefined>): Stored<unknown> => {
  const rows = [...new Set(keys)].flatMap((key) => (key ? [[key]] : []))
  if (rows.length === 0) return Effect.void
  const [table, params] = store.table({ marked: "text" }, rows)
  return Effect.zipRight(
    store.enqueue(`INSERT INTO keelson_job_keys (concurrency_key) SELECT marked FROM ${table} AS marks`, params),
    store.wake
  )
}

type Next = [id: number, key: string, limit: number, admitted: number]

const firstBlocked = (store: Store, keys: ReadonlyArray<string>, count: number): Stored<ReadonlyArray<Next>> =>
  store.values<Next>(
    store.selectForEach(
      `id, concurrency_key, concurrency_limit, (SELECT count(*) FROM keelson_jobs WHERE concurrency_key = given.value
        AND (state = 'waiting' OR state = 'running' OR declined_at IS NOT NULL))
        + (SELECT count(*) FROM keelson_jobs WHERE concurrency_key = given.value AND keeps_place IS NOT NULL AND state = 'delayed')`,
      "state = 'blocked' AND concurrency_key = given.value ORDER BY id LIMIT $2 + 0"
    ),
    [store.list(keys), count]
  )

const roomOf = ([, , limit, admitted]: Next): number => limit - admitted

/** The first blocked jobs of each key, as many as it has room for. The limit is that of its first blocked job. */
const admissible = (store: Store, keys: ReadonlyArray<string>): Stored<ReadonlyArray<Next>> =>
  Effect.gen(function* () {
    const firsts = (yield* firstBlocked(store, keys, 1)).filter((first) => roomOf(first) > 0)
    const byRoom = Object.entries(Arr.groupBy(firsts, (first) => String(roomOf(first))))
    const found = yield* Effect.forEach(byRoom, ([room, group]) =>
      room === "1"
        ? Effect.succeed(group)
        : firstBlocked(
            store,
            group.map(([, key]) => key),
            Number(room)
          )
    )
    return found.flat()
  })

/**
 * Inside a transaction: admits the next jobs of some keys. Each key comes with the earliest `run_at` that they get.
 * Nothing else raises the number of a key's admitted jobs, and processes take turns here, so the limit holds.
 */
export const admit = (store: Store, keys: ReadonlyMap<string, number>): Stored<number> =>
  Effect.gen(function* () {
    if (keys.size === 0) return 0
    yield* store.engine.lock("keelson_job_keys")
    let next = yield* admissible(store, [...keys.keys()])
    if (next.length > 0 && store.locksRows) next = yield* withoutLocked(store, next)
    if (next.length === 0) return 0
    const rows = next.map(([id, key]) => [id, keys.get(key)])
    const [table, params] = store.table({ job: "bigint", earliest: "bigint" }, rows)
    yield* store.enqueue(
      `UPDATE keelson_jobs SET state = 'waiting', run_at = CASE WHEN run_at < earliest THEN earliest ELSE run_at END
      FROM ${table} AS admitted WHERE keelson_jobs.id = job`,
      params
    )
    yield* store.wake
    return next.length
  })

/** A job that an open transaction is cancelling may yet stay, so its key waits, and is looked at again. */
const withoutLocked = (store: Store, next: ReadonlyArray<Next>): Stored<ReadonlyArray<Next>> =>
  Effect.gen(function* () {
    const ours = yield* store.values<[number]>(
      `SELECT id FROM keelson_jobs WHERE id ${store.inList(1)} ${store.skipChanging}`,
      [store.ids(next.map(([id]) => id))]
    )
    if (ours.length === next.length) return next
    const ids = new Set(ours.flat())
    const waiting = new Set(next.flatMap(([id, key]) => (ids.has(id) ? [] : [key])))
    // A wake-up would only make this worker spin until that transaction ends.
    yield* markKeys({ ...store, wake: Effect.void }, [...waiting])
    return next.filter(([, key]) => !waiting.has(key))
  })

const marksATurn = 1000

/** Admits the jobs of the keys that were marked first, and tells whether more keys may be marked. */
export const admitMarked = (store: Store): Stored<boolean> =>
  Effect.gen(function* () {
    const marks = yield* store.values<[string]>(
      `DELETE FROM keelson_job_keys WHERE id IN (
        SELECT id FROM keelson_job_keys ORDER BY id LIMIT ${marksATurn} ${store.skipLocked}
      ) RETURNING concurrency_key`
    )
    yield* admit(store, new Map(marks.map(([key]) => [key, 0])))
    return marks.length === marksATurn
  }).pipe(store.writing)

/**
 * The `run_at` of the job that follows one of its key: the back of the line, which makes keys take turns. Where turns
 * pass more quickly than the clock ticks, it runs up to a second ahead of the clock to tell them apart.
 */
export const nextTurnAt = (previous: number, now: number): number => Math.max(now, Math.min(previous + 1, now + 1000))
