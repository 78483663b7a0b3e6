import type { SqlError } from "@effect/sql/SqlError"
import { Clock, Effect } from "effect"
import type { Engine } from "../database/internal.js"
import { ensureFormat } from "../database/internal.js"

export interface Entry {
  readonly name: string
  readonly batch: number
  /** Milliseconds since the epoch. */
  readonly appliedAt: number
}

/** The record of which migrations the database has had. */
export interface Ledger {
  /** In the order applied. */
  readonly entries: Effect.Effect<ReadonlyArray<Entry>, SqlError>
  readonly add: (name: string, batch: number) => Effect.Effect<unknown, SqlError>
  readonly remove: (name: string) => Effect.Effect<unknown, SqlError>
}

const formats = [
  [
    `CREATE TABLE keelson_migrations (
      name TEXT NOT NULL PRIMARY KEY,
      position INTEGER NOT NULL UNIQUE,
      batch INTEGER NOT NULL,
      applied_at BIGINT NOT NULL
    )`
  ]
]

export const openLedger = (engine: Engine): Effect.Effect<Ledger, SqlError> => {
  const { sql } = engine
  return Effect.as(ensureFormat(engine, "migrations", formats), {
    entries: sql<Entry>`SELECT name, batch, applied_at AS "appliedAt" FROM keelson_migrations ORDER BY position`,
    add: (name, batch) =>
      Effect.flatMap(
        Clock.currentTimeMillis,
        (now) => sql`INSERT INTO keelson_migrations (name, position, batch, applied_at)
          VALUES (${name}, (SELECT coalesce(max(position), 0) + 1 FROM keelson_migrations), ${batch}, ${now})`
      ),
    remove: (name) => sql`DELETE FROM keelson_migrations WHERE name = ${name}`
  })
}
