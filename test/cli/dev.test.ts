import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { get as httpGet } from "node:http"
import { dirname } from "node:path"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { browser } from "../support/browser.js"
import { eventually } from "../support/eventually.js"
import { root, startProcess } from "../support/processes.js"
import { chromiumPath } from "../support/services.js"

const app = `import { SqlClient } from "@effect/sql/SqlClient"
import { Effect, Layer, Schema, Stream } from "effect"
import { App, Link, Mail, Html, Model, Repo, Route, Router, Sse } from "keelson"
import { greeting } from "./greeting.js"
import { notes } from "./migrations/001_notes.js"

const Note = Model.make("Note", { title: Schema.String })

export default App.make(Router.routes(
  Route.get("/", () => greeting),
  Route.post("/echo", { body: { text: Schema.String } }, ({ body }) => body),
  Route.get("/events", () => Sse.response(Stream.concat(Stream.make("first"), Stream.never))),
  Route.get("/notes", () => Repo.all(Note.query.select("title"))), // line 13
  Route.get("/raw", () => Effect.flatMap(SqlClient, (sql) => sql\`SELECT '<b>' FROM nowhere\`)),
  Route.get("/exit", () => process.exit(7)),
  Route.get("/link", () => Link.to("/a")),
  Route.get("/mail", () => Mail.send({ to: "ada@example.com", subject: "<i>Hello</i>", html: Html.html\`<a href="/">Open</a>\` }))
), { migrations: [notes] })
`

const migration = (columns: string) => `import { Migration, Table } from "keelson"
export const notes = Migration.make("001_notes", { up: Table.create("notes", (t) => [t.id(), ${columns}]) })
`

const start = (command: string, others: Record<string, string> = {}) =>
  Effect.gen(function* () {
    mkdirSync(`${root}.scratch`, { recursive: true })
    const cwd = yield* Effect.acquireRelease(
      Effect.sync(() => mkdtempSync(`${root}.scratch/dev-`)),
      (folder) => Effect.sync(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }))
    )
    const save = (file: string, text: string) => {
      mkdirSync(dirname(`${cwd}/${file}`), { recursive: true })
      writeFileSync(`${cwd}/${file}`, text)
    }
    const files = {
      "package.json": '{ "type": "module" }',
      "src/app.ts": app,
      "src/greeting.ts": 'export const greeting: string = "one"\n',
      "src/migrations/001_notes.ts": migration(""),
      ...others
    }
    for (const [file, text] of Object.entries(files)) save(file, text)
    const running = yield* startProcess("src/cli/bin.ts", { cwd, args: [command, "--port", "0"] })
    yield* Effect.addFinalizer(() => Effect.zipRight(running.kill("SIGTERM"), running.exited))
    const [, url] = yield* running.printed(/Listening on (\S+)/)
    const get = (path: string, headers: Record<string, string> = {}) =>
      Effect.async<string>((resume) => {
        httpGet(url + path, { headers }, async (answer) =>
          resume(Effect.succeed(`${answer.statusCode} ${(await answer.toArray()).join("")}`))
        ).on("error", () => resume(Effect.succeed("no answer")))
      })
    /** Saves a file, and waits only until the save has been noticed. */
    const change = (file: string, text: string) =>
      Effect.gen(function* () {
        const before = yield* get("/__keelson/generation")
        save(file, text)
        yield* eventually(Effect.map(get("/__keelson/generation"), (now) => now !== before))
      })
    return { ...running, url: url!, get, change }
  })

const asPage = { accept: "text/html" }

describe("keelson dev", { timeout: 300_000 }, () => {
  it.scopedLive("restarts on a save, holds requests meanwhile, and outlives a syntax error and a crash", () =>
    Effect.gen(function* () {
      const tsconfig = JSON.stringify({ compilerOptions: { types: [], lib: ["ES5"] }, files: ["src/greeting.ts"] })
      const { get, change, url, printed, kill, exited } = yield* start("dev", { "tsconfig.json": tsconfig })
      expect(yield* get("/")).toBe("200 one")
      expect(yield* get("/link")).toBe(`200 http://localhost:${new URL(url).port}/a`)
      const post = { method: "POST", body: new URLSearchParams({ text: "é" }) }
      expect(yield* Effect.promise(() => fetch(`${url}/echo`, post).then((answer) => answer.json()))).toEqual({
        text: "é"
      })
      const events = (yield* Effect.promise(() => fetch(`${url}/events`))).body!.getReader()
      expect((yield* Effect.promise(() => events.read())).done).toBe(false)

      yield* change("src/greeting.ts", "export const greeting = (\n")
      expect(yield* get("/")).toMatch(/^500 .*src\/greeting.ts:2/s)
      yield* change("src/greeting.ts", 'export const greeting: number = "two"\n')
      expect(yield* get("/")).toBe("200 two")
      yield* printed(/greeting.ts\(1,14\): error TS2322/)

      yield* get("/exit")
      yield* printed(/not running.*not running/s)
      expect(yield* get("/")).toContain("code 7")
      yield* change("src/new/deep/words.ts", 'export const word = "three"\n')
      yield* change("src/greeting.ts", 'export { word as greeting } from "./new/deep/words.js"\n')
      yield* change("src/new/deep/words.ts", 'export const word = "four"\n')
      expect(yield* get("/")).toBe("200 four")
      yield* kill("SIGTERM")
      expect(yield* exited).toBe(0)
    })
  )

  it.scopedLive("shows a failure's line and SQL, to this machine alone", () =>
    Effect.gen(function* () {
      const { get, printed, url } = yield* start("dev")
      const page = yield* get("/raw", asPage)
      expect(page).toMatch(/^500 .*no such table: nowhere.*src\/app.ts:14:.*SQL of this request.*&lt;b&gt;/s)
      expect(page).not.toContain("<b>")
      yield* get("/notes")
      yield* printed(/GET \/notes failed with 500.*\n.*\n +at src\/app.ts:13:/)
      for (const headers of [{}, { ...asPage, host: "example.com" }, { ...asPage, "x-forwarded-for": "10.0.0.1" }]) {
        expect(yield* get("/raw", headers)).toBe('500 {"message":"Internal Server Error"}')
      }
      expect(yield* get("/__keelson/mail", { host: "example.com" })).toMatch(/^404/)
      const crossSite = { method: "POST", headers: { origin: "https://example.com" } }
      expect((yield* Effect.promise(() => fetch(`${url}/__keelson/migrate`, crossSite))).status).toBe(404)
    })
  )

  it.scopedLive.skipIf(!chromiumPath)("applies a migration only when asked to, and shows the mail", () =>
    Effect.gen(function* () {
      const opening = yield* Effect.fork(browser)
      const { url, get, change, printed } = yield* start("dev")
      yield* printed(/001_notes is pending/)
      yield* change("src/migrations/001_notes.ts", migration('t.text("title")'))
      const page = yield* Effect.flatMap(Fiber.join(opening), (chromium) => Effect.promise(() => chromium.newPage()))
      page.setDefaultTimeout(90_000)
      yield* Effect.promise(async () => {
        await page.goto(`${url}/notes`)
        expect(await page.locator("details[open] mark").textContent()).toContain("// line 13")
        await page.getByRole("button", { name: "Apply them" }).click()
        await page.getByText("[]", { exact: true }).waitFor()
      })
      yield* change("src/migrations/001_notes.ts", migration('t.text("title"), t.text("body")'))
      yield* printed(/001_notes has been applied, so editing it changes nothing/)

      yield* get("/mail")
      yield* eventually(Effect.map(get("/__keelson/mail"), (list) => list.includes("ada@example.com")))
      yield* Effect.promise(async () => {
        await page.goto(`${url}/__keelson/mail`)
        await page.getByRole("link", { name: "<i>Hello</i>" }).click()
        await page.frameLocator("iframe").getByRole("link", { name: "Open" }).click()
        await page.getByText("one", { exact: true }).waitFor()
      })
    })
  )

  it.scopedLive("has none of its pages under serve", () =>
    Effect.gen(function* () {
      const { get, url } = yield* start("serve")
      expect(yield* get("/link")).toBe(`200 http://localhost:${new URL(url).port}/a`)
      expect(yield* get("/raw", asPage)).toBe('500 {"message":"Internal Server Error"}')
      expect(yield* get("/__keelson/mail", asPage)).toMatch(/^404/)
    })
  )
})
