import { Effect, Option } from "effect"
import { currentMillis } from "../../base/time.js"
import type { DatabaseError } from "../../database/internal.js"
import type { Step } from "./format.js"
import { insert } from "./insert.js"
import type { Store, Stored } from "./store.js"

export interface Batch {
  readonly id: number
  readonly name: Option.Option<string>
  readonly total: number
  readonly pending: number
  readonly succeeded: number
  readonly failed: number
  readonly cancelled: number
  /** The share of its jobs that have ended, from 0 to 1. */
  readonly progress: number
  readonly pushedAt: Date
  /** When the last member ended, and the follow-up was pushed. */
  readonly finishedAt: Option.Option<Date>
}

interface BatchRow extends Pick<Batch, "id" | "total" | "succeeded" | "failed" | "cancelled"> {
  readonly name: string | null
  readonly pushed_at: number
  readonly finished_at: number | null
}

export const optionalDate = (millis: number | null): Option.Option<Date> =>
  millis === null ? Option.none() : Option.some(new Date(millis))

const toBatch = ({ name, pushed_at, finished_at, ...counts }: BatchRow): Batch => {
  const ended = counts.succeeded + counts.failed + counts.cancelled
  return {
    ...counts,
    name: Option.fromNullable(name),
    pending: counts.total - ended,
    progress: counts.total === 0 ? 1 : ended / counts.total,
    pushedAt: new Date(pushed_at),
    finishedAt: optionalDate(finished_at)
  }
}

/** The newest batches whose id is at most `id`. */
export const batchesUpTo = (store: Store, id: number, limit: number): Stored<ReadonlyArray<Batch>> =>
  store
    .rows<BatchRow>(
      `SELECT id, name, total, succeeded, failed, cancelled, pushed_at, finished_at
      FROM keelson_job_batches WHERE id <= $1 ORDER BY id DESC LIMIT $2`,
      [id, limit]
    )
    .pipe(Effect.map((rows) => rows.map(toBatch)))

/** How many more members have ended in each way. */
export class Tally {
  readonly batches = new Map<number, Record<"succeeded" | "failed" | "cancelled", number>>()

  add(batchId: number | null, ending: "succeeded" | "failed" | "cancelled", count = 1): this {
    if (batchId === null) return this
    const counts = this.batches.get(batchId) ?? { succeeded: 0, failed: 0, cancelled: 0 }
    counts[ending] += count
    this.batches.set(batchId, counts)
    return this
  }
}

/**
 * Call it in the transaction that ends the members, which is what pushes a follow-up exactly once. Batches are locked
 * after jobs and in the order of their ids, so workers cannot deadlock.
 */
export const advanceBatches = (store: Store, tally: Tally, now: number): Stored<void> =>
  Effect.gen(function* () {
    for (const [id, { succeeded, failed, cancelled }] of [...tally.batches].sort(([a], [b]) => a - b)) {
      const [batch] = yield* store.rows<{ pending: number; finished_at: number | null }>(
        `UPDATE keelson_job_batches SET succeeded = succeeded + $1, failed = failed + $2, cancelled = cancelled + $3
        WHERE id = $4 RETURNING total - succeeded - failed - cancelled AS pending, finished_at`,
        [succeeded, failed, cancelled, id]
      )
      if (batch === undefined || batch.pending > 0 || batch.finished_at !== null) continue
      const [finished] = yield* store.rows<{ follow_up: string | null }>(
        "UPDATE keelson_job_batches SET finished_at = $1 WHERE id = $2 RETURNING follow_up",
        [now, id]
      )
      if (finished?.follow_up) yield* insert(store, [JSON.parse(finished.follow_up)])
    }
  })

const keptMillis = 7 * 24 * 60 * 60 * 1000

export const insertBatch = <E>(
  store: Store,
  name: string | undefined,
  members: ReadonlyArray<Step>,
  followUp: ((batchId: number) => Effect.Effect<Step, E>) | undefined
): Effect.Effect<number, E | DatabaseError> =>
  Effect.gen(function* () {
    const now = yield* currentMillis
    // Each new batch clears away some old ones, so they cannot pile up.
    yield* store.execute(
      `DELETE FROM keelson_job_batches WHERE id IN (
        SELECT id FROM keelson_job_batches WHERE finished_at < $1 ORDER BY finished_at LIMIT 100 ${store.skipLocked}
      )`,
      [now - keptMillis]
    )
    const created = yield* store.rows<{ id: number }>(
      "INSERT INTO keelson_job_batches (name, total, pushed_at) VALUES ($1, $2, $3) RETURNING id",
      [name ?? null, members.length, now]
    )
    const { id } = yield* Effect.orDie(Option.fromNullable(created[0]))
    if (followUp !== undefined) {
      const step = JSON.stringify(yield* followUp(id))
      yield* store.execute("UPDATE keelson_job_batches SET follow_up = $1 WHERE id = $2", [step, id])
    }
    yield* insert(store, members, id)
    if (members.length === 0) yield* advanceBatches(store, new Tally().add(id, "succeeded", 0), now)
    return id
  }).pipe(store.engine.transaction)
