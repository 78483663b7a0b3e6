import { SqlClient } from "@effect/sql/SqlClient"
import { expect, it } from "@effect/vitest"
import { Activity, DurableDeferred, Workflow, type WorkflowEngine } from "@effect/workflow"
import {
  Cause,
  Deferred,
  type Duration,
  Effect,
  Exit,
  Layer,
  Logger,
  Option,
  Schema,
  type Scope,
  TestClock
} from "effect"
import type { YieldWrap } from "effect/Utils"
import type { Database } from "keelson/database"
import { Queue } from "keelson/queue"
import { Workflows } from "keelson/workflows"
import { queueOn } from "../queue/harness.js"
import type { Backend } from "../support/databases.js"

export { rolledBack, transaction } from "../queue/harness.js"

type Services =
  Workflows.Workflows | WorkflowEngine.WorkflowEngine | Queue.Queue | Database.Database | SqlClient | Scope.Scope
type Body = (url: string) => Generator<YieldWrap<Effect.Effect<unknown, unknown, Services>>, void, never>

export const engineOn = (url: string, options: Workflows.Options = {}) =>
  Layer.provideMerge(Workflows.layerWith(options), queueOn(url))

/** Declares tests that each get an engine on a new database, and the TestClock. */
export const testsOn = (backend: Backend) => (name: string, body: Body, options?: Workflows.Options) =>
  it.scoped(name, () =>
    Effect.flatMap(backend.url, (url) =>
      Effect.provide(Effect.scoped(Effect.gen(() => body(url))), engineOn(url, options))
    ).pipe(Effect.provide(Logger.remove(Logger.defaultLogger)))
  )

/** The services of another process on the same database. */
export const otherProcess = (url: string) =>
  Effect.map(Layer.build(engineOn(url)), (context) => Effect.provide(context))

export const named = (name: string) =>
  Workflow.make({
    name,
    payload: { key: Schema.String },
    success: Schema.Unknown,
    error: Schema.String,
    idempotencyKey: ({ key }) => key
  })
type Plain = ReturnType<typeof named>

/** Registers a workflow until the scope ends. */
export const define = <R>(workflow: Plain | string, body: (key: string) => Effect.Effect<unknown, string, R>) => {
  const made = typeof workflow === "string" ? named(workflow) : workflow
  return Effect.as(Layer.build(made.toLayer(({ key }) => body(key))), made)
}

export const start = (workflow: Plain, key = "a") => workflow.execute({ key }, { discard: true })

/** Registers a workflow, and starts one run of it. */
export const started = <R>(body: Effect.Effect<unknown, string, R>, workflow = named("Test")) =>
  Effect.flatMap(
    define(workflow, () => body),
    start
  )

export const find = (id: string) => Effect.map(Workflows.find(id), Option.getOrThrow)

/** Lets time pass, runs the jobs that are due, and gives the run. */
export const after = (time: Duration.DurationInput, id: string) =>
  TestClock.adjust(time).pipe(Effect.zipRight(Queue.runPending()), Effect.zipRight(find(id)))

export const advanced = (id: string) => after(0, id)

export const failure = (text: string) => ({ state: "failed", error: { value: expect.stringContaining(text) } })

export const stepsOf = (run: Workflows.RunDetails) =>
  run.steps.map(({ kind, name, state }) => `${kind} ${name} ${state}`)

/** An activity that notes its name each time that it runs. */
export const noted = (log: Array<string>, name: string) =>
  Activity.make({ name, execute: Effect.sync(() => void log.push(name)) })

export const Approval = DurableDeferred.make("Approval", { success: Schema.String, error: Schema.String })

export const approve = (executionId: string, value = "yes", workflow = named("Test"), signal = Approval) =>
  DurableDeferred.succeed(signal, {
    token: DurableDeferred.tokenFromExecutionId(signal, { workflow, executionId }),
    value
  })

export const defectOf = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.map(Effect.exit(effect), (exit) =>
    Exit.isFailure(exit) && Cause.isDie(exit.cause) ? Cause.pretty(exit.cause) : "none"
  )

/** A table of texts, with a way to add one and a way to read them all. */
export const notebook = Effect.gen(function* () {
  const sql = yield* SqlClient
  yield* sql`CREATE TABLE notes (text TEXT NOT NULL)`
  return {
    write: (text: string) => Effect.flatMap(SqlClient, (sql) => sql`INSERT INTO notes VALUES (${text})`),
    read: Effect.map(sql<{ text: string }>`SELECT text FROM notes ORDER BY text`, (rows) =>
      rows.map(({ text }) => text)
    )
  }
})

/** An activity that has `begun`, and that goes on until it is let go. */
export const slowActivity = Effect.map(
  Effect.all([Deferred.make<void>(), Deferred.make<string>()]),
  ([begun, release]) => ({
    begun,
    letGo: Deferred.succeed(release, "slow"),
    activity: Activity.make({
      name: "Slow",
      success: Schema.String,
      execute: Effect.zipRight(Deferred.succeed(begun, undefined), release)
    })
  })
)
