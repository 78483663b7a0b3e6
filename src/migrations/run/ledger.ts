// The record of which migrations the database has had.
import type { SqlError } from "@effect/sql/SqlError"
import { Clock, Effect } from "effect"
import { type Engine, ensureFormat, type FormatVersions, toSqlError } from "../../database/internal.js"
import type { Step } from "../dialects/dialect.js"
import { dialectOf } from "../dialects/pick.js"

export interface Entry {
  readonly name: string
  readonly batch: number
  /** Milliseconds since the epoch. */
  readonly appliedAt: number
}

const formats: FormatVersions = [
  [
    `CREATE TABLE keelson_migrations (
      name TEXT NOT NULL PRIMARY KEY,
      position INTEGER NOT NULL UNIQUE,
      batch INTEGER NOT NULL,
      applied_at BIGINT NOT NULL
    )`
  ]
]

export const ensureLedger = (engine: Engine): Effect.Effect<void, SqlError> =>
  ensureFormat(engine, "migrations", formats)

/** In the order applied. It creates nothing: a database without a ledger has had no migration. */
export const readLedger = (engine: Engine): Effect.Effect<ReadonlyArray<Entry>, SqlError> =>
  Effect.gen(function* () {
    if (!(yield* dialectOf(engine).hasTable("keelson_migrations"))) return []
    // Refuses the ledger of a newer Keelson.
    yield* ensureLedger(engine)
    return yield* readEntries(engine)
  }).pipe(Effect.mapError(toSqlError))

/** As `readLedger`, when the ledger is known to exist. */
export const readEntries = (engine: Engine): Step<ReadonlyArray<Entry>> =>
  engine.rows<Entry>('SELECT name, batch, applied_at AS "appliedAt" FROM keelson_migrations ORDER BY position')

export const addEntry = (engine: Engine, name: string, batch: number): Step =>
  Effect.flatMap(Clock.currentTimeMillis, (now) =>
    engine.execute(
      `INSERT INTO keelson_migrations (name, position, batch, applied_at)
       VALUES ($1, (SELECT coalesce(max(position), 0) + 1 FROM keelson_migrations), $2, $3)`,
      [name, batch, now]
    )
  )

export const removeEntry = (engine: Engine, name: string): Step =>
  engine.execute("DELETE FROM keelson_migrations WHERE name = $1", [name])
