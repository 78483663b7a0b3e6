import { live } from "/keelson.js"
import { element } from "./element.js"

const tagLink = ({ name }) => element("a", { className: "tag", href: `/?tag=${encodeURIComponent(name)}` }, name)

const item = ({ id, subject, status, requester, messages, tags }) =>
  element(
    "li",
    { className: "row" },
    element(
      "div",
      {},
      element("a", { className: "subject", href: `/tickets/${id}` }, subject),
      element(
        "p",
        { className: "hint" },
        `#${id} by ${requester.name} · ${messages} message${messages === 1 ? "" : "s"}`
      )
    ),
    element(
      "div",
      { className: "cluster" },
      ...tags.map(tagLink),
      element("span", { className: `badge ${status}` }, status)
    )
  )

live(`/tickets/live${location.search}`).subscribe(({ rows, status }) => {
  if (status === "refused") return location.reload()
  if (rows === undefined) return
  document.querySelector("#tickets").replaceChildren(...rows.map(item))
  document.querySelector("#note").textContent =
    status === "connecting" ? "Reconnecting…" : rows.length === 0 ? "No tickets yet." : ""
})
