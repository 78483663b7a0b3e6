import { type Html, html } from "../Html.js"
import { type PlainPage, plainPage } from "../response/plainPage.js"
import type { JsonObject } from "./components.js"
import { type Described, type Operation, operationsOf, preferred } from "./operations.js"
import { typeText } from "./typeText.js"

/** A type, in which each shared component links to its definition. JSON text has no NUL, so that can mark them. */
const typeHtml = (schema: JsonObject): Html =>
  html`${typeText(schema, (name) => `\0${name}\0`)
    .split("\0")
    .map((part, index) => (index % 2 === 0 ? part : html`<a href="#type-${part}">${part}</a>`))}`

const bodyHtml = (content: Parameters<typeof preferred>[0]): Html | undefined => {
  const schema = preferred(content)?.[1]
  return schema && html`<pre tabindex="0">${typeHtml(schema)}</pre>`
}

const parametersHtml = ({ parameters }: Operation): Html | undefined =>
  parameters &&
  html`<h3>Parameters</h3><table><tr><th>Name</th><th>In</th><th>Type</th><th>Notes</th></tr>${parameters.map(
    ({ name, in: place, required, schema }) =>
      html`<tr><td><code>${name}</code></td><td>${place}</td><td><code>${typeHtml(schema)}</code></td>
<td>${!required && "Optional. "}${schema.description}</td></tr>`
  )}</table>`

const operationHtml = (operation: Operation): Html => {
  const { method, path, summary, description, security, requestBody, responses } = operation
  const schemes = security?.map((needed) => Object.keys(needed).join(" and ") || "none").join(", or ")
  return html`<details><summary><b>${method}</b> <code>${path}</code> <span class="quiet">${summary}</span></summary>
${description && html`<p>${description}</p>`}${schemes && html`<p>Authentication: ${schemes}</p>`}
${parametersHtml(operation)}
${requestBody && html`<h3>Body <span class="quiet">${Object.keys(requestBody.content).join(", ")}</span></h3>${bodyHtml(requestBody.content)}`}
${Object.entries(responses).map(
  ([status, { description, content }]) =>
    html`<h3>${status} <span class="quiet">${description}</span></h3>${bodyHtml(content)}`
)}
</details>`
}

export const pageOf = (document: Described): PlainPage => {
  const { title, version, description } = document.info
  const groups = new Map<string, ReadonlyArray<Operation>>()
  for (const operation of operationsOf(document)) {
    for (const tag of operation.tags?.length ? operation.tags : ["Routes"]) {
      groups.set(tag, [...(groups.get(tag) ?? []), operation])
    }
  }
  const types = Object.entries(document.components.schemas).map(
    ([name, schema]) => html`<h3 id="type-${name}">${name}</h3><pre tabindex="0">${typeHtml(schema)}</pre>`
  )
  return plainPage(
    title,
    html`<h1>${title}</h1><p class="quiet">Version ${version}</p>${description && html`<p class="lead">${description}</p>`}
${Array.from(groups, ([tag, operations]) => html`<h2>${tag}</h2>${operations.map(operationHtml)}`)}
${types.length > 0 && html`<h2>Types</h2>${types}`}`
  )
}
