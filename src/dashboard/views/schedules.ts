import { Effect, Option } from "effect"
import type { DatabaseError } from "../../database/Database.js"
import { Html } from "../../router/index.js"
import { Scheduler } from "../../scheduler/index.js"
import { type Column, pill, type Scene, table, time } from "./parts.js"
import { clipped, span } from "./words.js"

const { html } = Html

const summary = ({ name, recurrence, timeZone, lastRun }: Scheduler.ListedTask): Html.Html => html`
  <b>${name}</b>
  <code class="soft">${recurrence}${Option.map(timeZone, (zone) => ` · ${zone}`)}</code>
  ${Option.flatMap(lastRun, (run) => run.error).pipe(
    Option.map(
      (error) =>
        html`<code class="toned failed" title="${clipped(error, 1000)}">${clipped(error.replace(/\n.*/s, ""), 200)}</code>`
    )
  )}`

const outcome = ({ outcome, startedAt, finishedAt }: Scheduler.LastRun): Html.Html => {
  const took = Option.map(finishedAt, (end) => html` <small>in ${span(end.getTime() - startedAt.getTime())}</small>`)
  return html`${pill(outcome)}${outcome !== "pushed" && took}`
}

export const schedules = ({ now }: Scene): Effect.Effect<Html.Html, DatabaseError, Scheduler.Scheduler> => {
  const columns: ReadonlyArray<Column<Scheduler.ListedTask>> = [
    { label: "Task", style: "wide", cell: summary },
    { label: "Outcome", cell: ({ lastRun }) => Option.map(lastRun, outcome) },
    {
      label: "Last run",
      style: "right",
      cell: ({ lastRun }) =>
        time(
          Option.map(lastRun, (run) => run.startedAt),
          now
        )
    },
    { label: "Next run", style: "right", cell: ({ nextRun }) => time(nextRun, now) }
  ]
  return Effect.map(
    Scheduler.list,
    (tasks) => html`<section class="card">${table(tasks, ({ name }) => name, columns, "No scheduled tasks.")}</section>`
  )
}
