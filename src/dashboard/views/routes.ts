import { Effect, Option } from "effect"
import { Html, Router } from "../../router/index.js"
import { type Column, pill, table } from "./parts.js"

const { html } = Html

const columns: ReadonlyArray<Column<Router.RouteInfo>> = [
  {
    label: "Route",
    style: "wide",
    cell: ({ method, path, summary }) =>
      html`<span>${pill(method === "*" ? "ANY" : method, `method ${method}`)} <code>${path}</code> <small>${summary}</small></span>`
  },
  {
    label: "Name",
    style: "right",
    cell: ({ name }) => Option.map(name, (text) => html`<code class="soft">${text}</code>`)
  }
]

export const routes: Effect.Effect<Html.Html, never, Router.Router> = Effect.map(
  Router.list,
  (all) =>
    html`<section class="card">${table(all, ({ method, path }) => `${method} ${path}`, columns, "No routes.")}</section>`
)
