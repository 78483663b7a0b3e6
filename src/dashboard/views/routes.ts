import { Effect, Option } from "effect"
import { Html, Router } from "../../router/index.js"
import { type Column, pill, table } from "./parts.js"

const { html } = Html

const line = ({ method, path, name, summary }: Router.RouteInfo): Html.Html => html`<div class="route">
  ${pill(method === "*" ? "ANY" : method)}
  <p><code>${path}</code><small>${summary}</small></p>
  ${Option.map(name, (text) => html`<code class="soft">${text}</code>`)}
</div>`

const columns: ReadonlyArray<Column<Router.RouteInfo>> = [{ label: "Route", style: "wide", cell: line }]

export const routes: Effect.Effect<Html.Html, never, Router.Router> = Effect.map(
  Router.list,
  (all) =>
    html`<section class="card">${table(all, ({ method, path }) => `${method} ${path}`, columns, "No routes.")}</section>`
)
