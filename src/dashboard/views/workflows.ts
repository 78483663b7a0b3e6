import { Effect, Option } from "effect"
import type { DatabaseError } from "../../database/Database.js"
import { Html } from "../../router/index.js"
import { type Run, type RunDetails, type Step, states, Workflows } from "../../workflows/internal.js"
import { type Column, card, facts, pager, pageSize, pill, type Scene, table, time } from "./parts.js"
import { capital, clipped, counted, span } from "./words.js"

const { html } = Html

type View = Effect.Effect<Html.Html, DatabaseError>

const previewLength = 200
const valueLength = 50_000
const stepsAPage = 100

/** The app may have no workflows, so the dashboard does not require them. */
export const workflowsIfAny: Effect.Effect<Option.Option<Workflows>> = Effect.serviceOption(Workflows)

const withWorkflows = (view: (workflows: Workflows) => View): View =>
  Effect.flatMap(
    workflowsIfAny,
    Option.match({
      onNone: () =>
        Effect.succeed(html`<p class="card empty">Provide Workflows.layer to the dashboard to see runs.</p>`),
      onSome: view
    })
  )

const json = (value: unknown, indent: number): string => JSON.stringify(value, null, indent) ?? ""

const firstLine = (error: Option.Option<string>): Option.Option<Html.Html> =>
  Option.map(
    error,
    (text) => html`<code class="toned failed">${clipped(text.replace(/\n.*/s, ""), previewLength)}</code>`
  )

const isStopping = (run: Run): boolean => Option.isSome(run.cancelledAt) && Option.isNone(run.finishedAt)

const stateOf = (run: Run): Html.Html =>
  isStopping(run) ? pill("cancelling", "delayed") : pill(run.state, run.state === "suspended" ? "delayed" : run.state)

const buttons = (run: Run): Html.Html => {
  const path = `/runs/${encodeURIComponent(run.id)}`
  const canCancel = Option.isNone(run.finishedAt) && !isStopping(run)
  return html`<div class="row">
    ${run.canRetry && html`<button class="button" data-post="${path}/retry">Retry</button>`}
    ${canCancel && html`<button class="button failed" data-post="${path}/cancel" data-ask="Cancel this run of ${run.workflow}, and run its compensations?">Cancel</button>`}
  </div>`
}

const linkTo = ({ place }: Scene, id: string, title: string): Html.Html =>
  html`<a href="${place.link("run", { run: id })}"><b>${title}</b> <small>${clipped(id, 32)}</small></a>`

const runColumns = (scene: Scene): ReadonlyArray<Column<Run>> => [
  { label: "Run", style: "wide", cell: (run) => html`${linkTo(scene, run.id, run.workflow)}${firstLine(run.error)}` },
  { label: "State", cell: stateOf },
  { label: "Started", cell: (run) => time(run.startedAt, scene.now) },
  { label: "Finished", cell: (run) => time(run.finishedAt, scene.now) },
  { label: "", cell: buttons }
]

export const workflows = (scene: Scene): View => {
  const { runs, after, link } = scene.place
  const state = states.find((known) => known === runs)
  const tabs = [undefined, ...states].map(
    (tab) =>
      html`<a href="${link("workflows", { runs: tab })}"${tab === state && html` aria-current="page"`}>${capital(tab ?? "all")}</a>`
  )
  return withWorkflows((service) =>
    Effect.map(
      service.list({ state, cursor: after, perPage: pageSize }),
      ({ data, nextCursor }) => html`<section class="card">
        <header><nav class="tabs" aria-label="States">${tabs}</nav></header>
        ${table(data, ({ id }) => id, runColumns(scene), `No ${state ?? "workflow"} runs.`)}${pager(scene.place, nextCursor)}
      </section>`
    )
  )
}

const titleOf = (scene: Scene, { kind, name, attempt }: Step): Html.Html =>
  kind === "child" || kind === "start"
    ? linkTo(scene, name, "Child run")
    : html`<span><b>${name}</b> ${attempt > 1 && html`<small>try ${attempt}</small>`}</span>`

const stepColumns = (scene: Scene): ReadonlyArray<Column<Step>> => [
  {
    label: "Step",
    style: "wide",
    cell: (step) => html`${titleOf(scene, step)}
      ${step.result !== undefined && html`<code class="soft">${clipped(json(step.result, 0), previewLength)}</code>`}
      ${firstLine(step.error)}`
  },
  { label: "Kind", cell: ({ kind }) => kind },
  { label: "State", cell: ({ state }) => pill(state) },
  { label: "Started", cell: ({ startedAt }) => time(startedAt, scene.now) },
  {
    label: "Took",
    style: "right",
    cell: ({ state, startedAt, finishedAt, dueAt }) =>
      Option.match(finishedAt, {
        onSome: (end) => span(Math.max(0, end.getTime() - startedAt.getTime())),
        onNone: () => state === "waiting" && Option.map(dueAt, (due) => html`ends ${time(due, scene.now)}`)
      })
  }
]

const steps = (scene: Scene, all: ReadonlyArray<Step>): Html.Html => {
  const first = Math.max(0, Number.parseInt(scene.place.after ?? "", 10) || 0)
  const end = first + stepsAPage
  const keyOf = ({ kind, attempt, name }: Step): string => `${kind} ${attempt} ${name}`
  return card(
    "Steps",
    html`<small>${counted(all.length, "step")}, oldest first</small>`,
    html`${table(all.slice(first, end), keyOf, stepColumns(scene), "No step has ended yet.")}
      ${pager(scene.place, end < all.length ? String(end) : null)}`
  )
}

const stored = (title: string, value: unknown): Html.Html =>
  card(title, html`<small>As stored</small>`, html`<pre>${clipped(json(value, 2), valueLength) || "None"}</pre>`)

const details = (scene: Scene, run: RunDetails): Html.Html => html`
  <div class="split">
    ${stored("Payload", run.payload)}
    ${card(
      run.workflow,
      buttons(run),
      facts([
        ["Id", html`<code>${run.id}</code>`],
        ["State", stateOf(run)],
        ...Option.toArray(run.parentId).map((id) => ["Parent", linkTo(scene, id, "")] as const),
        ["Started", time(run.startedAt, scene.now)],
        ["Finished", time(run.finishedAt, scene.now)]
      ])
    )}
  </div>
  ${steps(scene, run.steps)}
  ${run.result !== undefined && stored("Result", run.result)}
  ${Option.map(run.error, (error) => card("Error", "", html`<pre class="toned failed">${error}</pre>`))}`

export const run = (scene: Scene): View =>
  withWorkflows((service) =>
    Effect.map(
      service.find(scene.place.run ?? ""),
      Option.match({
        onNone: () => html`<p class="card empty">There is no such run. It may have been pruned.</p>`,
        onSome: (found) => details(scene, found)
      })
    )
  )
