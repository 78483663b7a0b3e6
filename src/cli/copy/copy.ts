import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Cause, ConfigError, Effect, type Scope } from "effect"
import { type Definition, explain } from "../../app/internal.js"
import { backUpSqlite, type Engine, openEngine, type SqliteSettings } from "../../database/internal.js"
import { dialectOf, statusOf } from "../../migrations/internal.js"
import { type Action, failIfStopped } from "../command.js"
import { sqliteFile } from "../databases.js"
import { refusal } from "../errors.js"
import { onDisk } from "../files.js"
import { counted, print, printAside, printTable } from "../output.js"
import { fill } from "./fill.js"
import { planCopy } from "./plan.js"
import { formatsOf, prepare } from "./prepare.js"
import { wholeOrEmpty } from "./target.js"

const openSource = (filename: string) => openEngine({ url: `sqlite:${filename}`, readOnly: true })

/** It changes whenever another connection commits. */
const dataVersion = (source: Engine) => Effect.map(source.values("PRAGMA data_version"), ([row]) => row?.[0])

/** A source that is behind the app is not changed. A temporary copy of it is migrated and read instead. */
const upToDate = (
  app: Definition,
  file: SqliteSettings,
  source: Engine,
  target: Engine
): Effect.Effect<Engine, unknown, Scope.Scope> =>
  Effect.gen(function* () {
    const [held, current] = [yield* formatsOf(source), yield* formatsOf(target)]
    const shared = new Map([...current].filter(([name]) => held.has(name)))
    const isPending = (yield* statusOf(source, app.migrations ?? [])).some(({ state }) => state === "pending")
    if (!isPending && [...shared].every(([name, version]) => held.get(name) === version)) return source
    yield* printAside("The source is behind the app. Migrating a temporary copy of it.")
    const folder = yield* Effect.acquireRelease(
      onDisk(() => mkdtempSync(join(tmpdir(), "keelson-copy-"))),
      (folder) => Effect.sync(() => rmSync(folder, { recursive: true, force: true }))
    )
    const copy = join(folder, "source.db")
    yield* backUpSqlite(file, copy)
    yield* prepare(app, `sqlite:${copy}`, shared)
    return yield* openSource(copy)
  })

/** Copies the app's SQLite database, as it is at one moment, into the empty PostgreSQL database at `url`. */
export const copyDatabase = (app: Definition, url: string, skip: ReadonlyArray<string>): Action =>
  Effect.gen(function* () {
    if (!/^postgres(ql)?:\/\//i.test(url)) return yield* refusal("--to takes a URL that begins with postgres://.")
    const file = yield* sqliteFile("db:copy reads from DATABASE_URL, which must still name the SQLite database.")
    const original = yield* openSource(file.filename)
    const names = (yield* dialectOf(original).tables).map(({ name }) => name)
    const unknown = skip.find((name) => !names.includes(name))
    if (unknown !== undefined) return yield* refusal(`The source has no table ${unknown} to skip.`)
    const target = yield* Effect.catchIf(openEngine({ url }), ConfigError.isConfigError, (error) =>
      refusal(
        explain(Cause.fail(error))
          .replaceAll("DATABASE_URL", "--to")
          .replace(/sqlite:\S+ /g, "")
      )
    )
    const versionBefore = yield* dataVersion(original)

    const plan = yield* wholeOrEmpty(
      target,
      printAside("Migrating the target.").pipe(
        Effect.zipRight(formatsOf(original)),
        Effect.flatMap((formats) => prepare(app, url, formats)),
        Effect.zipRight(upToDate(app, file, original, target))
      ),
      (source) => source.transaction(Effect.tap(planCopy(source, target, skip), (plan) => fill(source, target, plan)))
    )

    const total = plan.reduce((sum, { rows }) => sum + rows, 0)
    yield* printTable(
      ["TABLE", "ROWS"],
      plan.map(({ to, rows }) => [to, rows]),
      "The source has no tables."
    )
    yield* print(`Copied ${counted(total, "row")}, and the counts agree. Now set DATABASE_URL to the target.`)
    if ((yield* dataVersion(original)) !== versionBefore) {
      yield* printAside(
        "Warning: the source was written to during the copy, and the target may lack those writes. " +
          "To have them all, stop the app and copy into a new database."
      )
    }
  }).pipe(Effect.scoped, failIfStopped("db:copy"))
