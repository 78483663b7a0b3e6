import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, Effect, type Scope } from "effect"
import { optionalPeer } from "../base/optionalPeer.js"
import { graceMillis } from "../base/settings.js"
import { type Engine, makeEngine } from "./engine.js"
import { type Options, readSettings } from "./settings.js"

export interface OpenOptions extends Options {
  /** A SQLite file must exist, and cannot be changed. On PostgreSQL each transaction is a read-only snapshot. */
  readonly readOnly?: boolean | undefined
}

/** Opens a database, and loads only the driver that it needs. */
export const openEngine = (
  options: OpenOptions
): Effect.Effect<Engine, ConfigError.ConfigError | SqlError, Scope.Scope> =>
  Effect.gen(function* () {
    const settings = yield* readSettings(options)
    const readOnly = options.readOnly ?? false
    const driver = yield* settings._tag === "sqlite"
      ? Effect.flatMap(
          Effect.promise(() => import("./drivers/sqlite/driver.js")),
          ({ sqliteDriver }) => sqliteDriver(settings, readOnly)
        )
      : Effect.flatMap(
          optionalPeer("DATABASE_URL", "@effect/sql-pg@0.53 pg@8", () => import("./drivers/postgres/driver.js")),
          ({ postgresDriver }) => postgresDriver(settings, readOnly)
        )
    return yield* makeEngine(driver, { waitMillis: settings.waitMillis, graceMillis: yield* graceMillis() })
  })
