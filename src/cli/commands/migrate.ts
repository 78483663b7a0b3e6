import { DateTime, Effect } from "effect"
import { Database } from "../../database/Database.js"
import * as Migration from "../../migrations/Migration.js"
import { setUpSessionTables } from "../../sessions/internal.js"
import { type AnyCommand, command } from "../command.js"
import { numberFlag } from "../flags.js"
import { appOption as app, withServices } from "../loadApp.js"
import { print, printTable, timeOf } from "../output.js"

const report =
  (done: string, nothing: string) =>
  (names: ReadonlyArray<string>): Effect.Effect<void> =>
    print(names.map((name) => `${done} ${name}`).join("\n") || nothing)

/** For an app whose own role cannot make them on first use. If this role cannot either, that use will say so. */
const sessionTables = Effect.flatMap(Database, ({ engine }) => Effect.ignoreLogged(setUpSessionTables(engine)))

const migrate = command("migrate", "Apply the pending migrations", { app }, ({ app }) =>
  withServices(app, ({ migrations = [] }) =>
    Effect.flatMap(Effect.zipLeft(Migration.run(migrations), sessionTables), report("Applied", "Nothing to migrate."))
  )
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

export const migrateCommands: ReadonlyArray<AnyCommand> = [migrate, rollback, status]
