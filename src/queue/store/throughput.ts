import { Effect } from "effect"
import type { Store, Stored } from "./store.js"

export interface Throughput {
  /** The start of the bucket. */
  readonly at: Date
  readonly succeeded: number
  /** Jobs that failed for good. */
  readonly failed: number
}

export const bucketMillis = 10_000
/** The rows form a ring of one day, so nothing has to prune them. */
const slots = 8640
export const keptMillis: number = slots * bucketMillis
/** Processes mostly write different rows, and so seldom wait for each other's commits. */
const shard = Math.floor(Math.random() * 8)

export const countEndings = (store: Store, now: number, succeeded: number, failed: number): Stored<unknown> => {
  const bucket = Math.floor(now / bucketMillis)
  const sum = (column: string): string =>
    `${column} = excluded.${column} + CASE WHEN old.bucket = excluded.bucket THEN old.${column} ELSE 0 END`
  return store.enqueue(
    `INSERT INTO keelson_job_throughput AS old (slot, shard, bucket, succeeded, failed) VALUES ($1, $2, $3, $4, $5)
    ON CONFLICT (slot, shard) DO UPDATE SET ${sum("succeeded")}, ${sum("failed")}, bucket = excluded.bucket`,
    [bucket % slots, shard, bucket, succeeded, failed]
  )
}

/** `count` buckets of `millis` each, oldest first and ending with the one that holds `now`. */
export const readThroughput = (
  store: Store,
  now: number,
  millis: number,
  count: number
): Stored<ReadonlyArray<Throughput>> =>
  Effect.gen(function* () {
    const start = (Math.floor(now / millis) - count + 1) * millis
    const first = start / bucketMillis
    const wanted = Array.from({ length: (count * millis) / bucketMillis }, (_, index) => (first + index) % slots)
    const rows = yield* store.values<[number, number, number]>(
      `SELECT bucket, succeeded, failed FROM keelson_job_throughput WHERE slot ${store.inList(1)}`,
      [store.list(wanted)]
    )
    const series = Array.from({ length: count }, (_, i) => ({
      at: new Date(start + i * millis),
      succeeded: 0,
      failed: 0
    }))
    for (const [bucket, succeeded, failed] of rows) {
      const point = series[Math.floor((bucket * bucketMillis - start) / millis)]
      if (point === undefined) continue
      point.succeeded += succeeded
      point.failed += failed
    }
    return series
  })
