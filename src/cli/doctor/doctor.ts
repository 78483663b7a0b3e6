import { existsSync, readdirSync } from "node:fs"
import { dirname, join } from "node:path"
import { Effect } from "effect"
import { type Definition, definitionOf, explain } from "../../app/internal.js"
import { servicesOfEngine } from "../../database/internal.js"
import * as Migration from "../../migrations/Migration.js"
import type { Table } from "../../repo/internal.js"
import type { Action } from "../command.js"
import { openExisting } from "../databases.js"
import { refusal } from "../errors.js"
import { importModule, load } from "../loadApp.js"
import { collectTables } from "../models.js"
import { counted, oneLine, print } from "../output.js"
import { type Finding, fault, warning } from "./finding.js"
import { checkJobs } from "./jobs.js"
import { checkModels } from "./models.js"
import { checkSettings } from "./settings.js"

type Check<R = never> = Effect.Effect<ReadonlyArray<Finding>, unknown, R>

/** A check that cannot be made is a fault, and the others go on. */
const attempt = (check: Check, subject = ""): Effect.Effect<ReadonlyArray<Finding>> =>
  Effect.catchAllCause(check, (cause) => Effect.succeed([fault(subject + explain(cause))]))

const inTurn = <E>(checks: ReadonlyArray<Effect.Effect<ReadonlyArray<Finding>, E>>) =>
  Effect.map(Effect.all(checks), (findings) => findings.flat())

/** Loads the files of the folder `models` beside the app, so that a model is checked before anything imports it. */
const loadModels = (appFile: string): Effect.Effect<ReadonlyArray<Finding>> =>
  Effect.suspend(() => {
    const folder = join(dirname(appFile), "models")
    const files = (existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: "utf8" }) : [])
      .filter((name) => /(?<!\.(d|test|spec))\.m?[jt]s$/.test(name))
      .map((name) => join(folder, name))
    return inTurn(files.sort().map((file) => attempt(Effect.as(importModule(file), []), `${file} cannot be loaded: `)))
  })

const findingOf = ({ name, state }: Migration.Status): ReadonlyArray<Finding> => {
  if (state === "pending") return [fault(`The migration ${name} is pending. Run keelson migrate.`)]
  return state === "missing"
    ? [warning(`The database has had the migration ${name}, which the app does not list.`)]
    : []
}

const checkDatabase = (app: Definition, tables: ReadonlyArray<Table>): Check =>
  Effect.gen(function* () {
    const engine = yield* openExisting
    const migrations = Effect.provide(Migration.status(app.migrations ?? []), servicesOfEngine(engine))
    const checks = [
      Effect.map(migrations, (all) => all.flatMap(findingOf)),
      checkModels(engine, tables),
      checkJobs(engine, app)
    ]
    return yield* inTurn(checks.map((check) => attempt(check)))
  }).pipe(Effect.scoped)

/** Prints what is wrong with the app in `file`, and fails if there is a fault. The database is only read. */
export const doctor = (file: string): Action =>
  Effect.gen(function* () {
    const [[app, unloaded], tables] = yield* collectTables(Effect.zip(load(file), loadModels(file)))
    const found = yield* inTurn([attempt(checkDatabase(definitionOf(app), tables)), attempt(checkSettings)])
    // Relations that share a pivot table find the same things.
    const lines = [...new Set([...unloaded, ...found].map(({ level, message }) => oneLine(`${level}: ${message}`)))]
    if (lines.length > 0) yield* print(lines.join("\n"))
    const faults = lines.filter((line) => line.startsWith("fault")).length
    if (faults > 0) return yield* refusal(`Found ${counted(faults, "fault")}.`)
    yield* print(`Checked ${counted(new Set(tables.map(({ name }) => name)).size, "table")}, and found no fault.`)
  })
