import { SqlError } from "@effect/sql/SqlError"
import { Effect } from "effect"
import type { Engine } from "./engine.js"
import { toSqlError } from "./errors.js"

/** The statements of each format version, oldest first. A released version never changes: add another after it. */
export type FormatVersions = ReadonlyArray<ReadonlyArray<string>>

/** Creates or upgrades the `keelson_*` tables of one subsystem. Processes that start together take turns. */
export const ensureFormat = (engine: Engine, name: string, versions: FormatVersions): Effect.Effect<void, SqlError> =>
  Effect.gen(function* () {
    const { sql } = engine
    yield* engine.lock("keelson_formats")
    yield* sql`CREATE TABLE IF NOT EXISTS keelson_formats (name TEXT PRIMARY KEY, version INTEGER NOT NULL)`
    const [stored] = yield* sql<{ version: number }>`SELECT version FROM keelson_formats WHERE name = ${name}`
    const version = stored?.version ?? 0
    if (version > versions.length) {
      return yield* new SqlError({
        message:
          `The ${name} tables are in format ${version}, but this Keelson reads formats up to ${versions.length}. ` +
          "Upgrade Keelson."
      })
    }
    if (version === versions.length) return
    for (const statement of versions.slice(version).flat()) yield* engine.execute(statement)
    yield* sql`INSERT INTO keelson_formats (name, version) VALUES (${name}, ${versions.length})
      ON CONFLICT (name) DO UPDATE SET version = excluded.version`
  }).pipe(engine.transaction, Effect.mapError(toSqlError))
