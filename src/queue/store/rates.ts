import { Clock, Effect } from "effect"
import type { Claim } from "./claim.js"
import type { Store, Stored } from "./store.js"

export interface Rate {
  readonly limit: number
  readonly perMillis: number
  /** What this process has learnt: no job can start before this time, so there is no need to ask. */
  closedUntil: number
}

type Starts = ReadonlyArray<readonly [at: number, count: number]>

/** Starts that are close together share an entry, under the later time. That bounds the log, and errs on the safe side. */
const entriesAWindow = 100

/** A start that is logged further ahead than this was timed by a wrong clock, and would close the queue until then. */
const toleratedMillis = 5 * 60_000

const record = (starts: Starts, now: number, count: number, perMillis: number): Starts => {
  const last = starts.at(-1)
  const part = (time: number): number => Math.floor((time * entriesAWindow) / perMillis)
  return last !== undefined && part(last[0]) >= part(now)
    ? [...starts.slice(0, -1), [Math.max(last[0], now), last[1] + count]]
    : [...starts, [now, count]]
}

/** Inside a transaction: lets `take` claim as many jobs as keep every window of the rate's length within its limit. */
export const withinRate = (
  store: Store,
  queue: string,
  rate: Rate,
  take: (allowed: number) => Stored<Claim>
): Stored<Claim> =>
  Effect.gen(function* () {
    yield* store.engine.lock(`keelson_job_rates:${queue}`)
    const [row] = yield* store.rows<{ starts: string }>("SELECT starts FROM keelson_job_rates WHERE queue = $1", [
      queue
    ])
    const now = yield* Clock.currentTimeMillis
    const logged: Starts = JSON.parse(row?.starts ?? "[]")
    const starts = logged.filter(([at]) => at + rate.perMillis > now && at < now + toleratedMillis)
    const allowed = starts.reduce((left, [, count]) => left - count, rate.limit)
    if (allowed <= 0) {
      rate.closedUntil = (starts[0]?.[0] ?? now) + rate.perMillis
      return { jobs: [], needsIdle: false }
    }
    const taken = yield* take(allowed)
    if (taken.jobs.length > 0) {
      yield* store.enqueue(
        `INSERT INTO keelson_job_rates (queue, starts) VALUES ($1, $2)
        ON CONFLICT (queue) DO UPDATE SET starts = excluded.starts`,
        [queue, JSON.stringify(record(starts, yield* Clock.currentTimeMillis, taken.jobs.length, rate.perMillis))]
      )
    }
    return taken
  })
