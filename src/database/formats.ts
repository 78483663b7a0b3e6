import { SqlError } from "@effect/sql/SqlError"
import { Effect } from "effect"
import type { Dialects } from "./driver.js"
import type { Engine } from "./engine.js"
import { type DatabaseError, toSqlError } from "./errors.js"

/** The statements of each format version, oldest first. A released version never changes: add another after it. */
export type FormatVersions = ReadonlyArray<ReadonlyArray<string>>

const findLedger: Dialects<string> = {
  sqlite: "SELECT 1 FROM sqlite_schema WHERE name = 'keelson_formats'",
  // Only in the schema where it would be created: one further along the search path belongs to another app.
  postgres: "SELECT 1 FROM pg_catalog.pg_tables WHERE schemaname = current_schema() AND tablename = 'keelson_formats'"
}

const storedVersion = (engine: Engine, name: string, newest: number): Effect.Effect<number, DatabaseError> =>
  Effect.gen(function* () {
    if ((yield* engine.rows(engine.pick(findLedger))).length === 0) return 0
    const [stored] = yield* engine.rows<{ version: number }>("SELECT version FROM keelson_formats WHERE name = $1", [
      name
    ])
    const version = stored?.version ?? 0
    if (version <= newest) return version
    return yield* new SqlError({
      message: `The ${name} tables are in format ${version}, but this Keelson reads formats up to ${newest}. Upgrade Keelson.`
    })
  })

const upgrade = (engine: Engine, name: string, versions: FormatVersions): Effect.Effect<void, DatabaseError> =>
  Effect.gen(function* () {
    yield* engine.lock("keelson_formats")
    const version = yield* storedVersion(engine, name, versions.length)
    if (version === versions.length) return
    yield* engine.execute(
      "CREATE TABLE IF NOT EXISTS keelson_formats (name TEXT PRIMARY KEY, version INTEGER NOT NULL)"
    )
    for (const statement of versions.slice(version).flat()) yield* engine.execute(statement)
    yield* engine.execute(
      "INSERT INTO keelson_formats (name, version) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET version = excluded.version",
      [name, versions.length]
    )
  }).pipe(engine.transaction)

const isRefusal = (error: DatabaseError): boolean => (error.cause as { code?: unknown } | undefined)?.code === "42501"

/**
 * Creates or upgrades the `keelson_*` tables of one part. Processes that start together take turns. Tables that are up
 * to date are only read, so a role that cannot create tables can start.
 */
export const ensureFormat = (engine: Engine, name: string, versions: FormatVersions): Effect.Effect<void, SqlError> =>
  storedVersion(engine, name, versions.length).pipe(
    Effect.flatMap((version) => (version === versions.length ? Effect.void : upgrade(engine, name, versions))),
    Effect.mapError((cause) =>
      isRefusal(cause)
        ? new SqlError({
            cause,
            message:
              `This role may not set up the ${name} tables (${cause.message}). Run "keelson migrate" with the same ` +
              "settings as the database's owner, and grant this role the use of every keelson_* table."
          })
        : toSqlError(cause)
    )
  )
