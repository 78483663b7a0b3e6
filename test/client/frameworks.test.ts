import { readFileSync } from "node:fs"
import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { build, type Plugin } from "esbuild"
import { Model, Repo, Sse } from "keelson"
import { live } from "keelson/client"
import { renderToString } from "react-dom/server"
import { compile } from "svelte/compiler"
import { untilConnections } from "../broadcast/client.js"
import { root } from "../support/processes.js"
import { chromiumPath } from "../support/services.js"
import { shared } from "./components/react.js"
import { site, test } from "./site.js"

const Note = Model.make("Note", { room: Schema.String, text: Schema.String })

const svelte: Plugin = {
  name: "svelte",
  setup: ({ onLoad }) =>
    onLoad({ filter: /\.svelte$/ }, ({ path }) => ({
      contents: compile(readFileSync(path, "utf8"), { filename: path, dev: true }).js.code
    }))
}

/** The development builds, which warn of a store that breaks their rules. */
const bundle = (file: string) =>
  Effect.promise(async () => {
    const { outputFiles } = await build({
      entryPoints: [`${root}test/client/components/${file}`],
      bundle: true,
      write: false,
      globalName: "components",
      conditions: ["development"],
      plugins: [svelte]
    })
    return outputFiles[0]!.text
  })

/** A page with `components` and an empty `#app`. Room a has the notes b, c and d, and room z has the note z. */
const notesSite = (file: string) =>
  Effect.gen(function* () {
    const sql = yield* SqlClient
    yield* sql`CREATE TABLE notes (id INTEGER PRIMARY KEY, room TEXT, text TEXT, created_at TEXT, updated_at TEXT)`
    for (const text of "bcdz") yield* Repo.create(Note, { room: text === "z" ? "z" : "a", text })
    const { page, run, until, ...rest } = yield* site(({ query }) =>
      Sse.live(Note.query.where("room", String(query.room)).orderBy("text"), { retry: "10 millis" })
    )
    const content = yield* bundle(file)
    yield* Effect.promise(() => page.addScriptTag({ content }))
    yield* run(`{
      document.body.innerHTML = '<div id="app"></div>'
      window.items = () => [...app.querySelectorAll("li")]
      window.complaints = []
      console.error = (...all) => complaints.push(all.join(" "))
      console.warn = (first) => first.startsWith("Could not connect") || complaints.push(first)
      addEventListener("error", ({ message }) => complaints.push(message))
    }`)
    const shows = (status: string, texts: string) =>
      until(
        `app.querySelector("ul")?.title === "${status}" && items().map((li) => li.textContent).join("") === "${texts}"`
      )
    return { ...rest, run, until, shows }
  })

describe.skipIf(!chromiumPath)("keelson/client with Sse.live", () => {
  for (const [name, file, mount] of [
    ["React", "react.js", "mount"],
    ["React's StrictMode", "react.js", "mountStrictly"],
    ["Svelte", "svelte.js", "mount"]
  ] as const) {
    test(`keeps a component of ${name} up to date, on one connection`, function* () {
      const { server, run, restart, shows } = yield* notesSite(file)
      yield* run(`window.room = components.${mount}(app, "/stream?room=a"); 0`)
      yield* shows("open", "bcd")
      yield* Effect.zipRight(Repo.create(Note, { room: "a", text: "a" }), shows("open", "abcd"))
      yield* Effect.zipRight(Repo.update(Note, 1, { text: "e" }), shows("open", "acde"))
      yield* Effect.zipRight(Repo.delete(Note, 3), shows("open", "ace"))
      expect(server.requests).toBe(1)

      server.status = 502
      yield* Effect.all([restart, shows("connecting", "ace"), Repo.update(Note, 2, { text: "f" })])
      server.status = 0
      yield* shows("open", "aef")

      yield* Effect.all([run(`room.show("/stream?room=z")`), shows("open", "z"), untilConnections(1)])
      server.status = 403
      yield* Effect.zipRight(restart, shows("refused", ""))
      server.status = 0
      yield* Effect.zipRight(run(`room.show("/stream?room=a")`), shows("open", "aef"))
      yield* Effect.zipRight(run("room.remove()"), untilConnections(0))
      expect(yield* run("complaints")).toEqual([])
    })
  }

  test("hydrates what React rendered on a server, even when the store has rows by then", function* () {
    const { run, until, shows } = yield* notesSite("react.js")
    const html = renderToString(shared(live("/stream?room=a")))
    expect(html).toBe(`<ul title="connecting"></ul>`)
    yield* run(`window.notes = live("/stream?room=a"); notes.subscribe(() => {}); 0`)
    yield* until("notes.getSnapshot().rows")
    yield* run(`app.innerHTML = '${html}'; window.list = app.firstChild; components.hydrate(app, notes); 0`)
    yield* shows("open", "bcd")
    expect(yield* run("[complaints, list === app.firstChild]")).toEqual([[], true])
  })

  test("keeps the objects of the rows that a patch leaves alone", function* () {
    const { run, until } = yield* notesSite("svelte.js")
    yield* run(`live("/stream?room=a").subscribe(({ rows }) => rows && seen.push(rows)); 0`)
    yield* Effect.all([until("seen.length === 1"), Repo.update(Note, 1, { text: "e" }), until("seen.length === 2")])
    expect(yield* run("seen[1].map((row) => [row.text, seen[0].indexOf(row)])")).toEqual([
      ["c", 1],
      ["d", 2],
      ["e", -1]
    ])
  })
})
