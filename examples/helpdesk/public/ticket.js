import { channel } from "/keelson.js"
import { element } from "./element.js"

const thread = document.querySelector("#thread")
const { url } = thread.dataset

const load = async () => {
  const response = await fetch(`${url}/thread`, { redirect: "error" })
  if (response.ok) thread.innerHTML = await response.text()
}

// One at a time, so that an older answer cannot replace a newer one.
let loading = Promise.resolve()
const refresh = () => {
  loading = loading.then(load, load)
}

const ticket = channel(`${url}/events`)
ticket.on("changed", refresh)
// The members come with each connection, so this catches up on what happened before it.
ticket.on("presence:members", refresh)
ticket.subscribe(({ members, status }) => {
  if (status === "refused") return location.assign(url)
  const names = members.map(({ info }) => element("span", { className: "badge success" }, info.name))
  document.querySelector("#viewers").replaceChildren(...names)
})
