// For the commands that look at a database, and must not create one by looking.
import { existsSync } from "node:fs"
import { Effect, type Scope } from "effect"
import { type Engine, openEngine, readSettings, type SqliteSettings } from "../database/internal.js"
import { type CommandError, refusal } from "./errors.js"

const existing = (settings: SqliteSettings): Effect.Effect<SqliteSettings, CommandError> =>
  existsSync(settings.filename)
    ? Effect.succeed(settings)
    : refusal(
        `There is no database file ${settings.filename}. Check the folder and DATABASE_URL, or run keelson migrate.`
      )

/** The SQLite file that `DATABASE_URL` names. `ifPostgres` is the message for a database of the other kind. */
export const sqliteFile = (ifPostgres: string): Effect.Effect<SqliteSettings, unknown> =>
  Effect.flatMap(readSettings({}), (settings) =>
    settings._tag === "postgres" ? refusal(ifPostgres) : existing(settings)
  )

/** The database that `DATABASE_URL` names, for reading. */
export const openExisting: Effect.Effect<Engine, unknown, Scope.Scope> = readSettings({}).pipe(
  Effect.tap((settings) => (settings._tag === "sqlite" ? existing(settings) : Effect.void)),
  Effect.zipRight(openEngine({ readOnly: true }))
)
