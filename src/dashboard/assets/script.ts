/** The page's script. It keeps the page in step with the server's markup, and sends the actions. */
export const script: string = /* js */ `
const [app, link, toast] = ["app", "link", "toast"].map((id) => document.getElementById(id))

// Every request carries the page's query, which says what is shown and may be what authorises it.
const urlOf = (path) => location.origin + location.pathname.replace(/[/]+$/, "") + path + location.search

// Changes only what differs, so that focus, selection and scrolling outlast an update. A row never turns into another
// job's, so a click cannot land on a job that the viewer did not see.
const morph = (parent, wanted) => {
  const keyOf = (node) => node.dataset?.key
  const keyed = new Map([...parent.childNodes].filter(keyOf).map((node) => [keyOf(node), node]))
  const keys = new Set([...wanted.childNodes].map(keyOf))
  for (const [key, node] of keyed) if (!keys.has(key)) node.remove()
  let place = parent.firstChild
  for (const next of [...wanted.childNodes]) {
    const alike = place?.nodeName === next.nodeName && !keyOf(place) ? place : undefined
    const node = keyOf(next) ? keyed.get(keyOf(next)) : alike
    if (node !== undefined && node === place) place = place.nextSibling
    else parent.insertBefore(node ?? next, place)
    if (node === undefined || node.isEqualNode(next)) continue
    if (node.nodeType === Node.TEXT_NODE) {
      node.data = next.data
      continue
    }
    for (const name of node.getAttributeNames()) if (!next.hasAttribute(name)) node.removeAttribute(name)
    for (const { name, value } of next.attributes) node.setAttribute(name, value)
    morph(node, next)
  }
  while (place) {
    const spare = place
    place = place.nextSibling
    spare.remove()
  }
}

const showLink = (state, text) => {
  link.dataset.state = state
  link.textContent = text
}

let source, retry
const connect = () => {
  source?.close()
  clearTimeout(retry)
  if (document.hidden) return showLink("connecting", "Paused")
  source = new EventSource(urlOf("/events"))
  source.onmessage = ({ data }) => {
    const template = document.createElement("template")
    template.innerHTML = JSON.parse(data)
    morph(app, template.content)
    showLink("live", "Live")
  }
  source.onerror = () => {
    showLink("down", "Offline")
    // The browser gives up for good on a refusal, even on a proxy's 502 during a deploy.
    if (source.readyState === EventSource.CLOSED) retry = setTimeout(connect, 5000)
  }
}

let fade
const say = (text, good) => {
  toast.textContent = text
  toast.className = good ? "shown" : "shown bad"
  clearTimeout(fade)
  fade = setTimeout(() => toast.classList.remove("shown"), 5000)
}

app.addEventListener("click", async ({ target }) => {
  const button = target.closest("button[data-post]")
  if (button === null) return
  const { post, ask } = button.dataset
  if (ask && !confirm(ask)) return
  button.disabled = true
  try {
    const response = await fetch(urlOf(post), { method: "POST", headers: { "X-Keelson-Dashboard": "1" } })
    const explained = response.ok || response.status === 409
    say(explained ? await response.text() : "The server refused that, with status " + response.status + ".", response.ok)
  } catch {
    say("The server cannot be reached.", false)
  }
  button.disabled = false
  connect()
})

document.addEventListener("visibilitychange", connect)
connect()
`
