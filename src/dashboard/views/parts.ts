import { Option } from "effect"
import type { Queue } from "../../queue/index.js"
import { Html } from "../../router/index.js"
import type { Place } from "../place.js"
import { relative, utc } from "./words.js"

const { html } = Html

/** What every view is given. */
export interface Scene {
  readonly place: Place
  readonly now: number
  readonly counts: ReadonlyArray<Queue.Counts>
  readonly paused: ReadonlyArray<string>
}

export const pageSize = 25

export const card = (title: string, aside: unknown, content: unknown): Html.Html =>
  html`<section class="card"><header><h2>${title}</h2>${aside}</header>${content}</section>`

export const pill = (text: string, tone: string = text): Html.Html => html`<span class="pill ${tone}">${text}</span>`

export const time = (when: Date | Option.Option<Date>, now: number): Html.Html => {
  const at = when instanceof Date ? when : Option.getOrUndefined(when)
  return at === undefined
    ? html`<span class="soft">–</span>`
    : html`<time datetime="${at.toISOString()}" title="${utc(at)}">${relative(at, now)}</time>`
}

/** A bar of parts in a row, each with its tone. */
export const meter = (parts: ReadonlyArray<readonly [tone: string, amount: number]>, whole: number): Html.Html => {
  const percent = (amount: number): string => `${((100 * amount) / Math.max(whole, 1)).toFixed(2)}%`
  let before = 0
  const rects = parts.map(([tone, amount]) => {
    before += amount
    return html`<rect class="${tone}" x="${percent(before - amount)}" width="${percent(amount)}" height="100%"/>`
  })
  return html`<svg class="meter" aria-hidden="true">${rects}</svg>`
}

export const facts = (entries: ReadonlyArray<readonly [label: string, ...values: Array<unknown>]>): Html.Html =>
  html`<dl>${entries.map(([label, ...values]) => html`<div><dt>${label}</dt>${values.map((value) => html`<dd>${value}</dd>`)}</div>`)}</dl>`

export interface Column<A> {
  readonly label: string
  readonly cell: (item: A) => unknown
  /** The `wide` column takes the spare room, and cuts its lines short. */
  readonly style?: "wide" | "right"
}

export const table = <A>(
  items: ReadonlyArray<A>,
  keyOf: (item: A) => string | number,
  columns: ReadonlyArray<Column<A>>,
  whenEmpty: string
): Html.Html => {
  if (items.length === 0) return html`<p class="empty">${whenEmpty}</p>`
  const cell = (item: A, { label, cell, style }: Column<A>): Html.Html =>
    html`<td class="${style}"${style !== "wide" && label !== "" && html` data-label="${label}"`}>${cell(item)}</td>`
  const heads = columns.map(({ label, style }) => html`<th class="${style}">${label}</th>`)
  const rows = items.map(
    (item) => html`<tr data-key="${keyOf(item)}">${columns.map((column) => cell(item, column))}</tr>`
  )
  return html`<table><thead><tr>${heads}</tr></thead><tbody>${rows}</tbody></table>`
}

export const pager = ({ view, queue, run, runs, after, link }: Place, next: string | null): Html.Html | false =>
  (after !== undefined || next !== null) &&
  html`<footer>
    ${after !== undefined && html`<a class="button" href="${link(view, { queue, run, runs })}">First page</a>`}
    ${next !== null && html`<a class="button" href="${link(view, { queue, run, runs, after: next })}">Next page</a>`}
  </footer>`
