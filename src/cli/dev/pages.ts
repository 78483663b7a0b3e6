import { readFileSync } from "node:fs"
import { type Frame, formatFrame, type Report } from "../../app/internal.js"
import * as Html from "../../router/Html.js"
import { type PlainPage, plainPage } from "../../router/internal.js"
import type { Failure } from "./messages.js"

const { html } = Html

export const paths = { mail: "/__keelson/mail", migrate: "/__keelson/migrate", generation: "/__keelson/generation" }

const linesAround = 5

const sourceAt = ({ file, line }: Frame): Html.Html | undefined => {
  let lines: ReadonlyArray<string>
  try {
    lines = readFileSync(file, "utf8").split(/\r?\n/)
  } catch {
    return undefined
  }
  const first = Math.max(1, line - linesAround)
  const shown = lines.slice(first - 1, line + linesAround).map((text, index) => {
    const numbered = `${String(first + index).padStart(4)}  ${text.slice(0, 300)}`
    return first + index === line ? html`<mark>${numbered}</mark>\n` : html`${numbered}\n`
  })
  return html`<pre tabindex="0">${shown}</pre>`
}

const errorSection = ({ name, message, frames }: Report[number], index: number): Html.Html => html`
${index === 0 ? html`<h1>${name}</h1>` : html`<h2>Caused by ${name}</h2>`}
<p class="lead">${message}</p>
${frames.map(
  (frame, place) =>
    html`<details ${place === 0 && "open"}><summary><code>${formatFrame(frame)}</code></summary>${sourceAt(frame)}</details>`
)}`

const statementsSection = ({ statements }: Failure): Html.Html | false =>
  statements.length > 0 &&
  html`<h2>SQL of this request</h2><table><tr><th>ms</th><th>Statement</th></tr>${statements.map(
    ({ text, millis, failed }) =>
      html`<tr><td>${millis.toFixed(1)}</td><td><code>${failed ? html`<mark>${text}</mark>` : text}</code></td></tr>`
  )}</table>`

const migrationsSection = ({ pendingMigrations }: Failure): Html.Html | false =>
  pendingMigrations.length > 0 &&
  html`<aside><p>Pending migrations: ${pendingMigrations.join(", ")}.</p><button id="migrate">Apply them</button></aside>`

// A page that a form led to is not loaded again by itself, which would send the form again.
const script = `
const { generation, method } = document.querySelector("[data-generation]").dataset
document.querySelector("#migrate")?.addEventListener("click", async ({ target }) => {
  target.disabled = true
  await fetch("${paths.migrate}", { method: "POST" })
  if (method !== "GET") target.textContent = "Reload to send the form again"
})
const timer = setInterval(async () => {
  const now = await fetch("${paths.generation}").then((answer) => answer.text(), () => generation)
  if (now === generation || method !== "GET") return
  clearInterval(timer)
  location.reload()
}, 300)`

export const errorPage = (failure: Failure, method: string, heading: string, generation: number): PlainPage =>
  plainPage(
    failure.report[0]?.name ?? "Error",
    html`<p class="quiet" data-generation="${generation}" data-method="${method}">${heading}</p>
${migrationsSection(failure)}${failure.report.map(errorSection)}${statementsSection(failure)}
<p class="quiet">Only <code>keelson dev</code> shows this page. <a href="${paths.mail}">Read the mail</a></p>`,
    script
  )
