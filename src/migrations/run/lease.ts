// A migration that has no transaction excludes other processes with a row. A session's lock would not survive a pooler,
// and a transaction kept open to hold a lock would make CREATE INDEX CONCURRENTLY wait for those who wait for it.
import type { SqlError } from "@effect/sql/SqlError"
import { Effect } from "effect"
import { keepLease } from "../../base/lease.js"
import { inRealTime } from "../../base/realTime.js"
import { type Engine, ensureFormat, type FormatVersions } from "../../database/internal.js"
import type { Step } from "../dialects/dialect.js"
import { dialectOf } from "../dialects/pick.js"
import { refusal } from "../errors.js"

export const leaseMillis = 10_000

export interface Lease {
  readonly holder: string
  /** Counts the holder's renewals. Others watch it move, so no two clocks are ever compared. */
  readonly renewals: number
}

const table = "keelson_migration_lease"

// A format of its own, so that only apps with such a migration have the table.
const formats: FormatVersions = [
  [`CREATE TABLE ${table} (holder TEXT NOT NULL PRIMARY KEY, renewals INTEGER NOT NULL)`]
]

export const ensureLeaseTable = (engine: Engine): Effect.Effect<void, SqlError> =>
  ensureFormat(engine, "migration lease", formats)

export const readLease = (engine: Engine): Step<Lease | undefined> =>
  Effect.gen(function* () {
    if (!(yield* dialectOf(engine).hasTable(table))) return undefined
    return (yield* engine.rows<Lease>(`SELECT holder, renewals FROM ${table}`))[0]
  })

export const takeLease = (engine: Engine, holder: string): Step =>
  engine.execute(`INSERT INTO ${table} (holder, renewals) VALUES ($1, 0)`, [holder])

/** Says whether `holder` still had the lease. */
export const releaseLease = (engine: Engine, holder: string): Step<boolean> =>
  Effect.map(engine.execute(`DELETE FROM ${table} WHERE holder = $1`, [holder]), (count) => count > 0)

export const leaseLost = (): SqlError =>
  refusal(`Another process took it over, after ${leaseMillis / 1000} seconds with no sign of life from this one.`)

/** Renews the lease until it is interrupted, and fails if another process takes the lease over. */
export const holdLease = (engine: Engine, holder: string): Step<never> => {
  const renew = engine.execute(`UPDATE ${table} SET renewals = renewals + 1 WHERE holder = $1`, [holder])
  const stillHeld = Effect.map(engine.upkeep(renew), (count) => count > 0)
  return Effect.zipRight(inRealTime(keepLease(leaseMillis, stillHeld)), Effect.failSync(leaseLost))
}
