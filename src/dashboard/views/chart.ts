import type { Queue } from "../../queue/index.js"
import { Html } from "../../router/index.js"
import { card } from "./parts.js"
import { number, utc } from "./words.js"

const { html } = Html

/** The least round number above the peak whose half is whole too. */
const ceilingOf = (peak: number): number => {
  const power = 10 ** Math.max(Math.floor(Math.log10(Math.max(peak, 1))), 0)
  const steps = power === 1 ? [4, 10] : [1, 2, 3, 4, 6, 8, 10]
  return power * (steps.find((step) => step * power >= peak) ?? 10)
}

/** An hour of jobs, a bar a minute. */
export const throughputChart = (buckets: ReadonlyArray<Queue.Throughput>): Html.Html => {
  const top = ceilingOf(Math.max(...buckets.map(({ succeeded, failed }) => succeeded + failed)))
  // One failure among thousands must still be seen.
  const height = (jobs: number): number => (jobs === 0 ? 0 : Math.max(Math.round((1000 * jobs) / top), 12))
  const bars = buckets.map(({ at, succeeded, failed }, index) => {
    const bar = (tone: string, below: number, size: number): Html.Html =>
      html`<rect class="${tone}" x="${index * 10 + 1.5}" width="7" y="${1000 - below - size}" height="${size}"/>`
    return html`<g><title>${utc(at)}: ${number(succeeded)} succeeded, ${number(failed)} failed</title>${[
      bar("lane", 0, 1000),
      bar("succeeded", 0, height(succeeded)),
      bar("failed", height(succeeded), height(failed))
    ]}</g>`
  })
  const sum = (key: "succeeded" | "failed"): string => number(buckets.reduce((jobs, bucket) => jobs + bucket[key], 0))
  const width = buckets.length * 10
  return card(
    "Jobs a minute",
    html`<p class="legend">
      <span class="dot succeeded">${sum("succeeded")} succeeded</span><span class="dot failed">${sum("failed")} failed</span>
    </p>`,
    html`<div class="chart">
      <div class="axis y">${[top, top / 2, 0].map((jobs) => html`<span>${number(jobs)}</span>`)}</div>
      <svg viewBox="0 0 ${width} 1000" preserveAspectRatio="none" role="img" aria-label="Jobs a minute in the last hour">
        ${[0, 500, 1000].map((y) => html`<line x2="${width}" y1="${y}" y2="${y}"/>`)}${bars}
      </svg>
      <div class="axis x"><span>1h ago</span><span>30m ago</span><span>now</span></div>
    </div>`
  )
}
