import type { SqlClient } from "@effect/sql/SqlClient"
import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, Effect, Layer } from "effect"
import { fromSqlError, type Violation } from "./errors.js"
import { openEngine } from "./open.js"
import { type Database, make } from "./service.js"
import type { Options } from "./settings.js"
import { afterCommit as addHook } from "./transactions/afterCommit.js"

export { type DatabaseError, ForeignKeyViolation, isConflict, NotNullViolation, UniqueViolation } from "./errors.js"
export { Database } from "./service.js"
export type { Options } from "./settings.js"

export const layerWith = (options: Options): Layer.Layer<Database | SqlClient, ConfigError.ConfigError | SqlError> =>
  Layer.scopedContext(Effect.map(openEngine({ ...options, readOnly: false }), make))

/** The database that the settings name. */
export const layer: Layer.Layer<Database | SqlClient, ConfigError.ConfigError | SqlError> = layerWith({})

/**
 * Runs a hook after the outermost transaction commits, outside it, and never after a rollback. With no transaction
 * open it runs at once. Its failure is logged and does not reach the caller, whose write has already happened. The
 * transaction waits for its hooks, and they carry on if it is interrupted meanwhile.
 */
export const afterCommit: <R>(hook: Effect.Effect<unknown, unknown, R>) => Effect.Effect<void, never, R> = addHook

/** Gives the broken constraints of raw `SqlClient` statements the same tagged errors that `Repo` has. */
export const withViolations = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | Violation, R> =>
  Effect.mapError(effect, fromSqlError)
