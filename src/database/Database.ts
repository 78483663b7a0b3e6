import { SqlClient } from "@effect/sql/SqlClient"
import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, Context, type Duration, Effect, Layer, type Redacted, type Scope } from "effect"
import { optionalPeer } from "../base/optionalPeer.js"
import { integer, millis, oneOf, setting } from "../base/settings.js"
import type { Driver } from "./driver.js"
import { type Engine, makeEngine } from "./engine.js"
import { fromSqlError, type Violation } from "./errors.js"
import { location } from "./location.js"
import * as Transactions from "./transactions.js"

export { type DatabaseError, ForeignKeyViolation, NotNullViolation, UniqueViolation } from "./errors.js"

/** The app's database. Its layers also provide @effect/sql's `SqlClient`, which shares its transactions. */
export interface Database {
  readonly dialect: "sqlite" | "postgres"
  /** @internal */
  readonly engine: Engine
}

export const Database: Context.Tag<Database, Database> = Context.GenericTag("keelson/Database")

/** Each option overrides the setting named beside it. */
export interface Options {
  /** `DATABASE_URL`. Default `sqlite:data/app.db`. */
  readonly url?: string | Redacted.Redacted | undefined
  /** `DATABASE_SYNCHRONOUS`, for SQLite. `normal` (default) survives a crash of the process, `full` a power cut too. */
  readonly synchronous?: "normal" | "full" | undefined
  /** `DATABASE_POOL_SIZE`, for PostgreSQL. Default 10. */
  readonly poolSize?: number | undefined
  /** `DATABASE_WAIT_TIMEOUT`: the longest wait for a connection or for SQLite's write lock. Default 30 seconds. */
  readonly waitTimeout?: Duration.DurationInput | undefined
}

const open = (
  options: Options,
  waitMillis: number
): Effect.Effect<Driver, ConfigError.ConfigError | SqlError, Scope.Scope> =>
  Effect.gen(function* () {
    const where = yield* setting("DATABASE_URL", location, { _tag: "sqlite", filename: "data/app.db" }, options.url)
    if (where._tag === "sqlite") {
      const synchronous = yield* setting("DATABASE_SYNCHRONOUS", oneOf("normal", "full"), "normal", options.synchronous)
      const { sqliteDriver } = yield* Effect.promise(() => import("./sqlite/driver.js"))
      return yield* sqliteDriver({ filename: where.filename, synchronous, waitMillis })
    }
    const poolSize = yield* setting("DATABASE_POOL_SIZE", integer(1), 10, options.poolSize)
    const { postgresDriver } = yield* optionalPeer(
      "DATABASE_URL",
      "@effect/sql-pg@0.53 pg@8",
      () => import("./postgres/driver.js")
    )
    return yield* postgresDriver({ url: where.url, poolSize, waitMillis })
  })

export const layerWith = (options: Options): Layer.Layer<Database | SqlClient, ConfigError.ConfigError | SqlError> =>
  Layer.scopedContext(
    Effect.gen(function* () {
      const waitMillis = yield* setting("DATABASE_WAIT_TIMEOUT", millis(), 30_000, options.waitTimeout)
      const engine = yield* makeEngine(yield* open(options, waitMillis), waitMillis)
      return Context.make(Database, { dialect: engine.dialect.name, engine }).pipe(Context.add(SqlClient, engine.sql))
    })
  )

/** The database that the settings name. */
export const layer: Layer.Layer<Database | SqlClient, ConfigError.ConfigError | SqlError> = layerWith({})

/**
 * Runs a hook after the outermost transaction commits, outside it, and never after a rollback. With no transaction
 * open it runs at once. Its failure is logged and does not reach the caller, whose write has already happened.
 */
export const afterCommit: <R>(hook: Effect.Effect<unknown, unknown, R>) => Effect.Effect<void, never, R> =
  Transactions.afterCommit

/** Gives the broken constraints of raw `SqlClient` statements the same tagged errors that `Repo` has. */
export const withViolations = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | Violation, R> =>
  Effect.mapError(effect, fromSqlError)
