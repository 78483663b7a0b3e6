import { Html, Router } from "keelson"
import { layout } from "./layout.js"

const pages: Readonly<Record<number, readonly [title: string, advice: string]>> = {
  404: ["Page not found", "There is nothing at this address."],
  429: ["Too many attempts", "Wait a few minutes, and try again."]
}

/** Browsers get a page. Other clients keep the JSON. */
export const ErrorPages = Router.errors(({ status, message }, request) => {
  if (!request.headers.accept?.includes("text/html")) return undefined
  const [title, advice] = pages[status] ?? ["Something went wrong", message]
  return layout(
    { title, user: null },
    Html.html`<section class="card"><h1>${title}</h1><p>${advice}</p><a href="/">Go to the front page</a></section>`
  )
})
