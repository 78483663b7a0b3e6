import * as Args from "@effect/cli/Args"
import * as Options from "@effect/cli/Options"
import { Effect } from "effect"
import { backUpSqlite } from "../../database/internal.js"
import { type AnyCommand, command, failIfStopped } from "../command.js"
import { copyDatabase } from "../copy/copy.js"
import { sqliteFile } from "../databases.js"
import { listFlag, textFlag } from "../flags.js"
import { appOption as app, inApp, withDefinition, withSettings } from "../loadApp.js"
import { print } from "../output.js"
import { pullModels } from "../pull/pull.js"
import { seedOf } from "../seed.js"

const backup = command(
  "db:backup",
  "Copy the SQLite database to a new file, while the app runs",
  { file: Args.text({ name: "FILE" }) },
  ({ file }) =>
    withSettings(
      Effect.gen(function* () {
        const source = yield* sqliteFile("db:backup is for SQLite. Back up PostgreSQL with pg_dump.")
        yield* backUpSqlite(source, file)
        yield* print(`Backed up ${source.filename} to ${file}`)
      })
    )
)

const copy = command(
  "db:copy",
  "Copy the SQLite database into an empty PostgreSQL one",
  {
    app,
    to: Options.text("to").pipe(Options.withPseudoName("URL"), Options.withDescription("The PostgreSQL database.")),
    skip: listFlag("skip", "Tables whose rows are left behind.")
  },
  ({ app, to, skip = [] }) => withDefinition(app, (definition) => copyDatabase(definition, to, skip))
)

const pull = command(
  "db:pull",
  "Write models and relations for an existing database",
  { out: textFlag("out", "DIR", "Default src/models."), tables: Args.repeated(Args.text({ name: "TABLE" })) },
  ({ out = "src/models", tables }) => withSettings(pullModels(out, tables))
)

const seed = command("db:seed", "Run the app's seed", { app }, ({ app }) =>
  withDefinition(app, (definition) => Effect.flatMap(seedOf(definition), (seed) => inApp(app, seed))).pipe(
    failIfStopped("db:seed")
  )
)

export const databaseCommands: ReadonlyArray<AnyCommand> = [seed, backup, copy, pull]
