import { Effect } from "effect"
import { runRoles } from "../../app/internal.js"
import * as Scheduler from "../../scheduler/Scheduler.js"
import { type AnyCommand, command } from "../command.js"
import { refusal } from "../errors.js"
import { listFlag, numberFlag, switchFlag, textFlag } from "../flags.js"
import { appOption as app, inApp } from "../loadApp.js"
import { print } from "../output.js"

const host = textFlag("host", "HOST", "Default HOST, or 127.0.0.1.")
const port = numberFlag("port", 0, "Default PORT, or 3000.")

const dev = command(
  "dev",
  "Run the app while you work on it, with restarts and error pages",
  { app, host, port },
  ({ app, ...address }) =>
    Effect.flatMap(
      Effect.promise(() => import("../dev/dev.js")),
      ({ dev }) => dev(app, address)
    )
)

const serve = command(
  "serve",
  "Run the server, a worker and the scheduler",
  {
    app,
    webOnly: switchFlag("web-only", "Run no jobs and no schedules."),
    host,
    port
  },
  ({ app, webOnly, ...server }) => inApp(app, runRoles({ roles: webOnly ? ["web"] : undefined, server }))
)

const work = command(
  "work",
  "Run jobs",
  {
    app,
    queues: listFlag("queue", "The queues to work on, most urgent first. Default QUEUE_NAMES, or all."),
    concurrency: numberFlag("concurrency", 1, "The most jobs at once. Default QUEUE_CONCURRENCY, or 5."),
    maxJobs: numberFlag("max-jobs", 1, "Exit after this many tries."),
    stopWhenEmpty: switchFlag("stop-when-empty", "Exit when no job is due.")
  },
  ({ app, ...worker }) => inApp(app, runRoles({ roles: ["worker"], worker }))
)

const schedule = command("schedule", "Run scheduled tasks as they come due", { app }, ({ app }) =>
  inApp(app, runRoles({ roles: ["scheduler"] }))
)

const runPending = Effect.gen(function* () {
  const ran = yield* Scheduler.runPending
  yield* print(ran.map(({ task, outcome }) => `${task}: ${outcome}`).join("\n") || "No task is due.")
  const failed = ran.filter(({ outcome }) => outcome === "failed")
  if (failed.length > 0) yield* refusal(`These tasks failed: ${failed.map(({ task }) => task).join(", ")}.`)
})

const scheduleRun = command("schedule:run", "Run the tasks that are due now, for a crontab", { app }, ({ app }) =>
  inApp(app, runPending)
)

export const runCommands: ReadonlyArray<AnyCommand> = [dev, serve, work, schedule, scheduleRun]
