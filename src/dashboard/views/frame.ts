import { Clock, Effect, Option } from "effect"
import type { Cache } from "../../cache/index.js"
import type { DatabaseError } from "../../database/Database.js"
import { Queue } from "../../queue/index.js"
import { Html, type Router } from "../../router/index.js"
import type { Scheduler } from "../../scheduler/index.js"
import { icon } from "../assets/icons.js"
import type { Place } from "../place.js"
import { batches } from "./batches.js"
import { job, jobs } from "./jobs.js"
import { overview } from "./overview.js"
import { pill, type Scene } from "./parts.js"
import { routes } from "./routes.js"
import { schedules } from "./schedules.js"
import { capital, depth, total } from "./words.js"
import { run, workflows, workflowsIfAny } from "./workflows.js"

const { html } = Html

export type Sources = Router.Router | Queue.Queue | Scheduler.Scheduler | Cache.Cache

/** Each says whose figures it shows. */
const sections = {
  overview: "Queues and jobs across all processes.",
  jobs: "Across all processes. A job that succeeds is removed.",
  batches: "Across all processes, newest first.",
  workflows: "Runs across all processes, newest first.",
  schedules: "The tasks that this process knows, with their runs in any process.",
  routes: "The routes of this process."
}

type Section = keyof typeof sections

const isSection = (view: string): view is Section => Object.hasOwn(sections, view)

const contentOf = (scene: Scene): Effect.Effect<Html.Html, DatabaseError, Sources> => {
  const { view } = scene.place
  if (view === "routes") return routes
  if (view === "workflows" || view === "run") return { workflows, run }[view](scene)
  return view === "overview" || view === "job" || view === "batches" || view === "schedules"
    ? { overview, job, batches, schedules }[view](scene)
    : jobs(scene, view)
}

const menu = ({ link }: Place, current: Section, counts: Scene["counts"], hasWorkflows: boolean): Html.Html => {
  const shown = Object.keys(sections).filter((section) => section !== "workflows" || hasWorkflows)
  const anyFailed = total(counts, "failed") > 0
  const entry = (section: Section): Html.Html => {
    const view = section !== "jobs" ? section : anyFailed ? "failed" : "waiting"
    return html`<a href="${link(view)}"${section === current && html` aria-current="page"`}>
      ${icon(section)}${capital(section)}${view === "failed" && pill(depth(counts, "failed"), "failed")}
    </a>`
  }
  return html`<aside>
    <a class="brand" href="${link("overview")}">${icon("hull")}Keelson</a>
    <nav class="menu" aria-label="Sections">${shown.filter(isSection).map(entry)}</nav>
  </aside>`
}

export interface Rendered {
  readonly title: string
  readonly body: Html.Html
  readonly status: number
}

const renderWith = (place: Place, hasWorkflows: boolean): Effect.Effect<Rendered, never, Sources> => {
  const section = isSection(place.view) ? place.view : place.view === "run" ? "workflows" : "jobs"
  const title = capital(place.view === "job" || place.view === "run" ? place.view : section)
  const framed = (status: number, counts: Scene["counts"], content: Html.Html): Rendered => ({
    title,
    status,
    body: html`${menu(place, section, counts, hasWorkflows)}<main>
      <header><h1>${title}</h1><p class="soft">${sections[section]}</p></header>${content}
    </main>`
  })
  return Effect.gen(function* () {
    const [counts, paused] = yield* Effect.all([Queue.counts, Queue.paused])
    return framed(200, counts, yield* contentOf({ place, counts, paused, now: yield* Clock.currentTimeMillis }))
  }).pipe(
    Effect.catchAll(({ message }) =>
      Effect.succeed(
        framed(503, [], html`<p class="card notice" role="alert">Waiting for the database. ${message}</p>`)
      )
    )
  )
}

/** Without the database it gives the frame and a notice, so that the page stays up and recovers by itself. */
export const render = (place: Place): Effect.Effect<Rendered, never, Sources> =>
  Effect.flatMap(workflowsIfAny, (service) => renderWith(place, Option.isSome(service)))
