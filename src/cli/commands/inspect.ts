import { Effect, Option } from "effect"
import * as OpenApi from "../../router/OpenApi.js"
import * as Router from "../../router/Router.js"
import * as Scheduler from "../../scheduler/Scheduler.js"
import { type AnyCommand, command } from "../command.js"
import { doctor } from "../doctor/doctor.js"
import { appOption as app, withRegistrations, withSettings } from "../loadApp.js"
import { print, printTable, timeOf } from "../output.js"

const routes = command("routes", "List the routes", { app }, ({ app }) =>
  withRegistrations(app, () =>
    Effect.flatMap(Router.list, (all) =>
      printTable(
        ["METHOD", "PATH", "NAME"],
        all.map(({ method, path, name }) => [method, path, Option.getOrElse(name, () => "")]),
        "There are no routes."
      )
    )
  )
)

const openapi = command("openapi", "Print the OpenAPI document", { app }, ({ app }) =>
  withRegistrations(app, ({ openApi }) =>
    Effect.flatMap(OpenApi.document(openApi), (document) => print(JSON.stringify(document, undefined, 2)))
  )
)

const rowOf = ({ name, recurrence, timeZone, nextRun, lastRun }: Scheduler.ListedTask): ReadonlyArray<string> => [
  name,
  [recurrence, ...Option.toArray(timeZone)].join(" "),
  Option.match(nextRun, { onNone: () => "never", onSome: timeOf }),
  Option.match(lastRun, { onNone: () => "", onSome: ({ at, outcome }) => `${timeOf(at)} ${outcome}` })
]

const scheduleList = command("schedule:list", "List the scheduled tasks and their next runs", { app }, ({ app }) =>
  withRegistrations(app, () =>
    Effect.flatMap(Scheduler.list, (tasks) =>
      printTable(["TASK", "WHEN", "NEXT RUN", "LAST RUN"], tasks.map(rowOf), "There are no scheduled tasks.")
    )
  )
)

const check = command("doctor", "Check the models, migrations, jobs and settings", { app }, ({ app }) =>
  withSettings(doctor(app))
)

export const inspectCommands: ReadonlyArray<AnyCommand> = [check, scheduleList, routes, openapi]
