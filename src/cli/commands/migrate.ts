import { DateTime, Effect, Redacted } from "effect"
import { maskUrl } from "../../base/settings.js"
import { openEngine, readSettings } from "../../database/internal.js"
import { dialectOf } from "../../migrations/internal.js"
import * as Migration from "../../migrations/Migration.js"
import { type Action, type AnyCommand, command, failIfStopped } from "../command.js"
import { confirm } from "../confirm.js"
import { numberFlag, switchFlag } from "../flags.js"
import { appOption as app, inApp, withDefinition, withServices } from "../loadApp.js"
import { setUpOptionalTables } from "../optionalTables.js"
import { print, printTable, timeOf } from "../output.js"
import { seedOf } from "../seed.js"

const report =
  (done: string, nothing: string) =>
  (names: ReadonlyArray<string>): Effect.Effect<void> =>
    print(names.map((name) => `${done} ${name}`).join("\n") || nothing)

const applyAll = (app: string): Action =>
  withServices(app, ({ migrations = [] }) =>
    Effect.flatMap(
      Effect.zipLeft(Migration.run(migrations), setUpOptionalTables),
      report("Applied", "Nothing to migrate.")
    )
  )

const migrate = command("migrate", "Apply the pending migrations", { app }, ({ app }) => applyAll(app))

/** Extensions stay, since it often takes another role to install one. */
const dropEverything = (force: boolean): Action =>
  Effect.gen(function* () {
    const settings = yield* readSettings({})
    const name = settings._tag === "sqlite" ? settings.filename : maskUrl(Redacted.value(settings.url))
    if (!force) yield* confirm(`This drops every table of ${name}, with all its rows and jobs.`)
    const dialect = dialectOf(yield* openEngine({}))
    const objects = Effect.map(dialect.objects, (all) => all.filter(({ type }) => type !== "EXTENSION"))
    yield* dialect.transaction(Effect.flatMap(objects, dialect.dropObjects))
    yield* print("Dropped every table.")
  }).pipe(Effect.scoped)

const fresh = command(
  "migrate:fresh",
  "Drop every table, and apply all the migrations",
  { app, force: switchFlag("force", "Do not ask first."), seed: switchFlag("seed", "Then run the app's seed.") },
  ({ app, force, seed }) =>
    withDefinition(app, (definition) =>
      Effect.gen(function* () {
        const seeding = seed ? yield* seedOf(definition) : undefined
        yield* dropEverything(force)
        yield* applyAll(app)
        if (seeding !== undefined) yield* inApp(app, seeding)
      })
    ).pipe(failIfStopped("migrate:fresh"))
)

const rollback = command(
  "migrate:rollback",
  "Roll back the last batch of migrations",
  { app, steps: numberFlag("steps", 1, "Roll back this many migrations, whatever their batches.") },
  ({ app, steps }) =>
    withServices(app, ({ migrations = [] }) =>
      Effect.flatMap(Migration.rollback(migrations, { steps }), report("Rolled back", "Nothing to roll back."))
    )
)

const rowOf = (entry: Migration.Status): ReadonlyArray<string | number> => [
  entry.name,
  entry.state,
  ...(entry.state === "pending" ? [] : [entry.batch, timeOf(DateTime.toDate(entry.appliedAt))])
]

const status = command("migrate:status", "List the migrations and their states", { app }, ({ app }) =>
  withServices(app, ({ migrations = [] }) =>
    Effect.flatMap(Migration.status(migrations), (all) =>
      printTable(["MIGRATION", "STATE", "BATCH", "APPLIED"], all.map(rowOf), "There are no migrations.")
    )
  )
)

export const migrateCommands: ReadonlyArray<AnyCommand> = [migrate, fresh, rollback, status]
