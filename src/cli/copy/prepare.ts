// Both databases are brought to the app's present shape by the app itself, so no list of its tables is kept here.
import { ConfigProvider, Effect } from "effect"
import * as App from "../../app/App.js"
import type { BuiltInServices, Definition } from "../../app/internal.js"
import { Database } from "../../database/Database.js"
import type { DatabaseError, Engine } from "../../database/internal.js"
import { applyPending, dialectOf } from "../../migrations/internal.js"
import type { Action } from "../command.js"
import { setUpOptionalTables } from "../optionalTables.js"

/** The version of each of Keelson's formats that a database holds, but for `live`, which is only SQLite's stand-in for NOTIFY. */
export const formatsOf = (engine: Engine): Effect.Effect<ReadonlyMap<string, number>, DatabaseError> =>
  Effect.gen(function* () {
    if (!(yield* dialectOf(engine).hasTable("keelson_formats"))) return new Map()
    const rows = yield* engine.rows<{ name: string; version: number }>(
      "SELECT name, version FROM keelson_formats WHERE name <> 'live'"
    )
    return new Map(rows.map(({ name, version }) => [name, version]))
  })

const onDatabase = (url: string, effect: Effect.Effect<unknown, unknown, BuiltInServices>): Action => {
  const settings = new Map([
    ["DATABASE_URL", url],
    ["DATABASE_DIRECT_URL", ""]
  ])
  return Effect.configProviderWith((current) =>
    Effect.withConfigProvider(
      Effect.provide(effect, App.layer),
      ConfigProvider.orElse(ConfigProvider.fromMap(settings), () => current)
    )
  )
}

/**
 * Makes the tables of the services and the migrations in the database at `url`. The app's registrations may act on
 * what they find, so they are built only if one of the `wanted` formats is still missing after that.
 */
export const prepare = (app: Definition, url: string, wanted: ReadonlyMap<string, number>): Action =>
  onDatabase(
    url,
    Effect.gen(function* () {
      const { engine } = yield* Database
      // `App.make` has had the compiler check that the migrations need only the services.
      yield* applyPending(engine, app.migrations ?? []) as Action
      yield* setUpOptionalTables
      const made = yield* formatsOf(engine)
      if ([...wanted].some(([name, version]) => (made.get(name) ?? 0) < version)) {
        yield* Effect.provide(Effect.void, app.layer)
      }
    })
  )
