import { Effect, Option } from "effect"
import type { DatabaseError } from "../../database/Database.js"
import { Queue } from "../../queue/index.js"
import { Html } from "../../router/index.js"
import { states } from "../place.js"
import { type Column, card, facts, meter, pager, pageSize, pill, type Scene, table, time } from "./parts.js"
import { capital, clipped, depth, number } from "./words.js"

const { html } = Html

type View = Effect.Effect<Html.Html, DatabaseError, Queue.Queue>

const previewLength = 200
const payloadLength = 50_000

const payloadOf = ({ payload }: Queue.StoredJob, indent: number): string => JSON.stringify(payload, null, indent) ?? ""

const triesOf = ({ attempts, tries }: Queue.StoredJob): string =>
  tries === Infinity ? number(attempts) : `${number(attempts)} of ${number(tries)}`

const buttons = ({ id, name, state }: Queue.StoredJob): Html.Html =>
  state === "running"
    ? html`<button class="button failed" data-post="/jobs/${id}/interrupt" data-ask="Stop job ${id} (${name}) and mark it as failed?">Interrupt</button>`
    : html`<div class="row">
    ${state === "failed" && html`<button class="button" data-post="/jobs/${id}/retry">Retry</button>`}
    <button class="button failed" data-post="/jobs/${id}/delete" data-ask="Delete job ${id} (${name}) for good?">Delete</button>
  </div>`

const progressOf = ({ state, progress }: Queue.StoredJob): Option.Option<Html.Html> =>
  Option.map(
    progress,
    (fraction) => html`<small>${Math.round(fraction * 100)}%</small>${meter([[state, fraction]], 1)}`
  )

/** The action is for the queue that the page's query names. */
const pauseButton = (isPaused: boolean): Html.Html =>
  isPaused
    ? html`${pill("paused", "delayed")}<button class="button" data-post="/queue/resume">Resume</button>`
    : html`<button class="button" data-post="/queue/pause" data-ask="Pause this queue in every process?">Pause</button>`

const moments = {
  waiting: ["Due", "dueAt"],
  running: ["Started", "startedAt"],
  delayed: ["Due", "dueAt"],
  failed: ["Failed", "failedAt"]
} as const

const columns = ({ place, now }: Scene, state: Queue.State): ReadonlyArray<Column<Queue.StoredJob>> => [
  {
    label: "Job",
    style: "wide",
    cell: (job) => html`
      <a href="${place.link("job", { job: String(job.id) })}"><b>${job.name}</b> <small>#${job.id}</small></a>
      <code class="soft">${clipped(payloadOf(job, 0), previewLength)}</code>
      ${Option.map(job.error, (error) => html`<code class="toned failed">${clipped(error.replace(/\n.*/s, ""), previewLength)}</code>`)}
      ${job.state === "running" && progressOf(job)}`
  },
  { label: "Queue", cell: ({ queue }) => html`<a href="${place.link(state, { queue })}">${queue}</a>` },
  { label: "Tries", cell: triesOf },
  { label: moments[state][0], cell: (job) => time(job[moments[state][1]], now) },
  { label: "", cell: buttons }
]

export const jobs = (scene: Scene, state: Queue.State): View => {
  const { queue, after, link } = scene.place
  const counts = scene.counts.filter((count) => queue === undefined || count.queue === queue)
  const tabs = states.map(
    (tab) =>
      html`<a href="${link(tab, { queue })}"${tab === state && html` aria-current="page"`}>${capital(tab)} <small>${depth(counts, tab)}</small></a>`
  )
  const where = queue === undefined ? "" : ` in ${clipped(queue, 100)}`
  const retryAll = html`<button class="button" data-post="/failed/retry" data-ask="Retry every failed job${where}?">Retry all</button>`
  return Effect.map(
    Queue.list(state, { queue, cursor: after, perPage: pageSize }),
    ({ data, nextCursor }) => html`<section class="card">
      <header>
        <nav class="tabs" aria-label="States">${tabs}</nav>
        <div class="row">
          ${queue !== undefined && html`${pill(clipped(queue, 30), "waiting")}${pauseButton(scene.paused.includes(queue))}<a class="button" href="${link(state)}">All queues</a>`}
          ${state === "failed" && data.length > 0 && retryAll}
        </div>
      </header>
      ${table(data, ({ id }) => id, columns(scene, state), `No ${state} jobs${where}.`)}${pager(scene.place, nextCursor)}
    </section>`
  )
}

const details = ({ place, now }: Scene, job: Queue.StoredJob): Html.Html => html`
  <div class="split">
    ${card("Payload", html`<small>As stored</small>`, html`<pre>${clipped(payloadOf(job, 2), payloadLength) || "None"}</pre>`)}
    ${card(
      `#${job.id}`,
      buttons(job),
      facts([
        ["Name", job.name],
        ["State", pill(job.state)],
        ["Queue", html`<a href="${place.link(job.state, { queue: job.queue })}">${job.queue}</a>`],
        ["Priority", job.priority],
        ["Tries", triesOf(job)],
        ...Option.toArray(progressOf(job)).map((shown) => ["Progress", shown] as const),
        ...Option.toArray(job.batchId).map((id) => ["Batch", `#${id}`] as const),
        ["Pushed", time(job.pushedAt, now)],
        [moments[job.state][0], time(job[moments[job.state][1]], now)]
      ])
    )}
  </div>
  ${Option.map(job.error, (error) => card("Last error", "", html`<pre class="toned failed">${error}</pre>`))}`

export const job = (scene: Scene): View =>
  Effect.map(
    Queue.find(Number(scene.place.job)),
    Option.match({
      onNone: () => html`<p class="card empty">This job has finished, or has been deleted.</p>`,
      onSome: (found) => details(scene, found)
    })
  )
