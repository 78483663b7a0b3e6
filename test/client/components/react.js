import { live } from "keelson/client"
import { createElement, StrictMode, useMemo, useSyncExternalStore } from "react"
import { createRoot, hydrateRoot } from "react-dom/client"

const Notes = ({ notes }) => {
  const { status, rows = [] } = useSyncExternalStore(notes.subscribe, notes.getSnapshot, notes.getServerSnapshot)
  const items = rows.map(({ id, text }) => createElement("li", { key: id }, text))
  return createElement("ul", { title: status }, items)
}

const Room = ({ url }) => createElement(Notes, { notes: useMemo(() => live(url), [url]) })

export const shared = (notes) => createElement(StrictMode, null, createElement(Notes, { notes }))

export const hydrate = (target, notes) => hydrateRoot(target, shared(notes))

const mounter = (wrap) => (target, url) => {
  const root = createRoot(target)
  const show = (url) => root.render(wrap(createElement(Room, { url })))
  show(url)
  return { show, remove: () => root.unmount() }
}

export const mount = mounter((room) => room)
export const mountStrictly = mounter((room) => createElement(StrictMode, null, room))
