import { Clock, Effect } from "effect"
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

const record = (starts: Starts, now: number, count: number, perMillis: number): Starts => {
  const last = starts.at(-1)
  const part = (time: number): number => Math.floor((time * entriesAWindow) / perMillis)
  return last !== undefined && part(last[0]) >= part(now)
    ? [...starts.slice(0, -1), [Math.max(last[0], now), last[1] + count]]
    : [...starts, [now, count]]
}

/** Inside a transaction: lets `take` claim as many jobs as keep every window of the rate's length within its limit. */
export const withinRate = <A>(
  store: Store,
  queue: string,
  rate: Rate,
  take: (allowed: number) => Stored<ReadonlyArray<A>>
): Stored<ReadonlyArray<A>> =>
  Effect.gen(function* () {
    yield* store.engine.lock(`keelson_job_rates:${queue}`)
    const [row] = yield* store.rows<{ starts: string }>("SELECT starts FROM keelson_job_rates WHERE queue = ?", [queue])
    const now = yield* Clock.currentTimeMillis
    const logged: Starts = JSON.parse(row?.starts ?? "[]")
    const starts = logged.filter(([at]) => at + rate.perMillis > now)
    const allowed = starts.reduce((left, [, count]) => left - count, rate.limit)
    if (allowed <= 0) {
      rate.closedUntil = (starts[0]?.[0] ?? now) + rate.perMillis
      return []
    }
    const taken = yield* take(allowed)
    if (taken.length > 0) {
      yield* store.execute(
        `INSERT INTO keelson_job_rates (queue, starts) VALUES (?, ?)
        ON CONFLICT (queue) DO UPDATE SET starts = excluded.starts`,
        [queue, JSON.stringify(record(starts, yield* Clock.currentTimeMillis, taken.length, rate.perMillis))]
      )
    }
    return taken
  })
