import { Effect } from "effect"
import { Sse } from "../../broadcast/index.js"
import { Cache } from "../../cache/index.js"
import type { DatabaseError } from "../../database/Database.js"
import { Queue } from "../../queue/index.js"
import { Html, Server } from "../../router/index.js"
import { states } from "../place.js"
import { throughputChart } from "./chart.js"
import { type Column, card, facts, meter, pill, type Scene, table } from "./parts.js"
import { capital, counted, depth, number, span } from "./words.js"

const { html } = Html

const tiles = ({ place, counts }: Scene): Html.Html =>
  html`<div class="tiles">${states.map(
    (state) => html`<a class="card tile ${state}" href="${place.link(state)}">
      <span class="dot">${capital(state)}</span><b>${depth(counts, state)}</b>
    </a>`
  )}</div>`

const noJobs = { waiting: 0, delayed: 0, running: 0, failed: 0, capped: [] }

const queues = ({ place, counts, paused }: Scene): Html.Html => {
  const pausedAndEmpty = paused.filter((name) => !counts.some(({ queue }) => queue === name))
  const longest = Math.max(...counts.map((queue) => states.reduce((jobs, state) => jobs + queue[state], 0)))
  const name = (queue: Queue.Counts): Html.Html =>
    html`<a href="${place.link("waiting", { queue: queue.queue })}"><b>${queue.queue}</b></a>
    ${paused.includes(queue.queue) && pill("paused", "delayed")}${meter(
      states.map((state) => [state, queue[state]]),
      longest
    )}`
  const columns = states.map(
    (state): Column<Queue.Counts> => ({
      label: capital(state),
      style: "right",
      cell: (queue) =>
        queue[state] === 0
          ? html`<span class="soft">0</span>`
          : html`<a class="toned ${state}" href="${place.link(state, { queue: queue.queue })}">${depth([queue], state)}</a>`
    })
  )
  return card(
    "Queues",
    html`<small>${counted(counts.length, "queue")} with jobs</small>`,
    table(
      [...counts, ...pausedAndEmpty.map((queue) => ({ queue, ...noJobs }))],
      ({ queue }) => queue,
      [{ label: "Queue", style: "wide", cell: name }, ...columns],
      "Every queue is empty."
    )
  )
}

const thisProcess: Effect.Effect<Html.Html, never, Cache.Cache> = Effect.gen(function* () {
  const { hits, misses } = yield* Cache.stats
  const reads = hits + misses
  return card(
    "This process only",
    pill(`pid ${process.pid}`, "process"),
    facts([
      [
        "Cache hit rate",
        reads === 0 ? "–" : `${((100 * hits) / reads).toFixed(1)}%`,
        html`${meter([["process", hits]], reads)}<small>${number(hits)} of ${counted(reads, "read")}</small>`
      ],
      ["Open connections", number(yield* Server.connections)],
      ["Open event streams", number(yield* Sse.connections)],
      ["Up for", span(Math.floor(process.uptime()) * 1000)]
    ])
  )
})

export const overview = (scene: Scene): Effect.Effect<Html.Html, DatabaseError, Queue.Queue | Cache.Cache> =>
  Effect.zipWith(
    Queue.throughput({ over: "1 hour", every: "1 minute" }),
    thisProcess,
    (buckets, local) =>
      html`${tiles(scene)}<div class="split">${throughputChart(buckets)}${local}</div>${queues(scene)}`
  )
