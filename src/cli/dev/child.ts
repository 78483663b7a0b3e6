// One run of the app. The process is started ahead of time, so that a save waits only for the app's own modules.
import { basename } from "node:path"
import { Cause, Effect, Logger, Runtime } from "effect"
import * as App from "../../app/App.js"
import {
  type BuiltInServices,
  type Definition,
  definitionOf,
  formatReport,
  readableEntry,
  reportOf,
  runRoles
} from "../../app/internal.js"
import { recordCallSites } from "../../base/callSites.js"
import { setLocalPort } from "../../base/localPort.js"
import { Migration } from "../../migrations/index.js"
import type { Action } from "../command.js"
import { allowTypeScript, load } from "../loadApp.js"
import { print } from "../output.js"
import type { FromApp, Start, ToApp } from "./messages.js"
import { makeRecorder, type Recorder } from "./recorder.js"

const tell = (message: FromApp): Effect.Effect<void> =>
  Effect.async((resume) => void process.send?.(message, () => resume(Effect.void)))

const awaitStart: Effect.Effect<Start> = Effect.async((resume) => {
  process.once("message", (start: Start) => resume(Effect.succeed(start)))
  process.send?.({ _tag: "loaded" } satisfies FromApp)
})

const logger = Logger.make((entry) =>
  console.log(`${entry.date.toTimeString().slice(0, 8)} ${readableEntry.log(entry)}`)
)

const migrationsIn = (state: "pending" | "applied", { migrations = [] }: Definition) =>
  migrations.length === 0
    ? Effect.succeed([])
    : Effect.map(Migration.status(migrations), (all) => all.flatMap((one) => (one.state === state ? one.name : [])))

/** A save says nothing of whether a migration is finished, so one is applied only on request. */
const reviewMigrations = (app: Definition, { changed, migrate }: Start) =>
  Effect.gen(function* () {
    if (migrate) yield* Migration.run(app.migrations ?? [])
    for (const name of yield* migrationsIn("applied", app)) {
      if (
        migrate ||
        !changed.some((file) =>
          basename(file)
            .replace(/\.\w+$/, "")
            .endsWith(name)
        )
      )
        continue
      yield* Effect.logWarning(
        `${name} has been applied, so editing it changes nothing. See: npx keelson migrate:rollback`
      )
    }
  })

const answerQuestions = (recorder: Recorder, pending: Effect.Effect<ReadonlyArray<string>>): Effect.Effect<void> =>
  Effect.map(Effect.runtime<never>(), (runtime) => {
    process.on("message", (message: ToApp) => {
      if (message._tag !== "explain") return
      const { traceId } = message
      const found = recorder.find(traceId)
      const answer = (pendingMigrations: ReadonlyArray<string>) =>
        tell({ _tag: "explained", traceId, failure: found && { ...found, pendingMigrations } })
      Runtime.runFork(runtime, Effect.flatMap(pending, answer))
    })
  })

const fail = (cause: Cause.Cause<unknown>, pendingMigrations: ReadonlyArray<string>): Effect.Effect<void> => {
  if (Cause.isInterruptedOnly(cause)) return Effect.void
  const report = reportOf(cause)
  return Effect.zipRight(
    print(formatReport(report)),
    tell({ _tag: "failed", failure: { report, statements: [], pendingMigrations } })
  )
}

const serve = (app: Definition, start: Start, recorder: Recorder) =>
  Effect.gen(function* () {
    const services = yield* Effect.context<BuiltInServices>()
    const pending = migrationsIn("pending", app).pipe(
      Effect.timeout("2 seconds"),
      Effect.orElseSucceed(() => []),
      Effect.provide(services)
    )
    yield* answerQuestions(recorder, pending)
    const roles = runRoles({
      roles: ["web", "worker", "scheduler"],
      server: { host: "127.0.0.1", port: 0 },
      isQuiet: true,
      onListen: ({ port }) => Effect.zipRight(setLocalPort(start.port), tell({ _tag: "listening", port }))
    })
    yield* Effect.zipRight(reviewMigrations(app, start), Effect.provide(roles, app.layer)).pipe(
      Effect.catchAllCause((cause) => Effect.flatMap(pending, (names) => fail(cause, names)))
    )
  })

export const runChild = (file: string): Action =>
  Effect.gen(function* () {
    process.on("disconnect", () => process.exit(1))
    Error.stackTraceLimit = 30
    recordCallSites()
    yield* Effect.promise(allowTypeScript)
    const start = yield* awaitStart
    const recorder = makeRecorder()
    yield* Effect.flatMap(load(file), (app) =>
      Effect.provide(serve(definitionOf(app), start, recorder), App.layer)
    ).pipe(
      Effect.provide(recorder.layer),
      Effect.provide(Logger.replace(Logger.defaultLogger, logger)),
      Effect.catchAllCause((cause) => fail(cause, []))
    )
  })
