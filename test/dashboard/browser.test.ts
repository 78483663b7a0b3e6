import { afterAll, describe, expect, it } from "@effect/vitest"
import { Activity, DurableClock } from "@effect/workflow"
import { Context, Effect, Layer, ManagedRuntime } from "effect"
import { Dashboard, Html, Job, Queue, Route, Router, Scheduler, Server } from "keelson"
import { Workflows } from "keelson/workflows"
import type { Browser, BrowserContextOptions } from "playwright-core"
import { browser } from "../support/browser.js"
import { chromiumPath } from "../support/services.js"
import { named, started } from "../workflows/harness.js"
import { failedJob, inMemory, Note, stateOf } from "./harness.js"

class Chromium extends Context.Tag("Chromium")<Chromium, Browser>() {}

// The `layer` of @effect/vitest would change `it` for the other files that share this worker.
const launched = ManagedRuntime.make(Layer.scoped(Chromium, browser))
afterAll(launched.dispose)

const served = (options: Dashboard.Options<never>) =>
  Effect.provide(
    Layer.merge(Dashboard.routes(options), Server.layerWith({ port: 0 })).pipe(
      Layer.provideMerge(Workflows.layer),
      Layer.provideMerge(inMemory)
    )
  )

const token = "a b&c"
const behindToken = served({ authorize: Dashboard.token(token) })
const link = `/dashboard?token=${encodeURIComponent(token)}`

const wait = Effect.promise

/** Opens a page, and notes its errors, which include what the CSP blocks, and its requests. */
const visit = (path: string, options: BrowserContextOptions = {}) =>
  Effect.gen(function* () {
    const [chromium, { url }] = [yield* Effect.promise(() => launched.runPromise(Chromium)), yield* Server.Server]
    const page = yield* Effect.acquireRelease(
      wait(() => chromium.newPage(options)),
      (open) => wait(() => open.close())
    )
    page.setDefaultTimeout(90_000)
    const problems: Array<string> = []
    const requests: Array<{ url: string; referer: string | undefined }> = []
    page.on("pageerror", (error) => problems.push(error.message))
    page.on("console", (message) => problems.push(message.text()))
    page.on("request", (request) => requests.push({ url: request.url(), referer: request.headers().referer }))
    const live = wait(() => page.locator("#link[data-state=live]").waitFor())
    const go = (to: string) =>
      Effect.zipRight(
        wait(() => page.goto(url + to)),
        live
      )
    yield* go(path)
    return {
      page,
      go,
      live,
      problems,
      requests,
      url,
      sees: (text: string) => wait(() => page.getByText(text).first().waitFor())
    }
  })

describe.skipIf(!chromiumPath)("the dashboard in Chromium", () => {
  it.scopedLive("retries a failed job behind a token, which no Referer carries", () =>
    Effect.gen(function* () {
      const id = yield* failedJob("The mail server is down")
      const { page, sees, problems, requests, url } = yield* visit(link)
      yield* wait(() => page.getByRole("link", { name: "Failed 1" }).click())
      yield* wait(() => page.getByRole("button", { name: "Retry", exact: true }).click())
      yield* sees(`Job ${id} is back in its queue.`)
      yield* sees("No failed jobs.")
      expect(yield* stateOf(id)).toBe("waiting")
      expect(problems).toEqual([])
      expect(requests.length).toBeGreaterThan(3)
      expect(requests.filter((request) => request.referer || !request.url.startsWith(url))).toEqual([])
    }).pipe(Effect.scoped, behindToken)
  )

  it.scopedLive("updates live, and leaves the focus on the job that has it", () =>
    Effect.gen(function* () {
      const first = yield* failedJob("first")
      const { page, sees, go } = yield* visit(`${link}&view=failed`)
      yield* wait(() => page.getByRole("button", { name: "Retry", exact: true }).focus())
      yield* failedJob("second")
      yield* sees("JobGaveUp: second")
      expect(yield* wait(() => page.locator("tbody tr").count())).toBe(2)
      expect(yield* wait(() => page.locator(":focus").getAttribute("data-post"))).toBe(`/jobs/${first}/retry`)

      yield* go(link)
      yield* Queue.pushMany(Note, ["a", "b", "c"])
      yield* wait(() => page.getByRole("link", { name: "Waiting 3" }).waitFor())
      expect(yield* wait(() => page.locator("dl").innerText())).toMatch(
        /Open connections\s+[1-9]\d*\s+Open event streams\s+[1-9]/
      )
    }).pipe(Effect.scoped, behindToken)
  )

  it.scopedLive("shows payloads, errors and names as text, and fits a phone", () =>
    Effect.gen(function* () {
      const markup = `"'></pre></td><img/src=x><script>alert(1)</script>${"W".repeat(45)}`
      const { page, go, sees, problems } = yield* visit(`${link}&view=failed`, {
        viewport: { width: 360, height: 700 }
      })
      const id = yield* failedJob(markup, markup)
      yield* Queue.batch([Job.call(Job.make(markup))], { name: markup })
      yield* Layer.build(Scheduler.everyMinute(markup, Effect.fail(markup)))
      yield* Scheduler.runPending
      const check = Effect.gen(function* () {
        yield* sees(markup)
        expect(yield* wait(() => page.locator("#app img, #app script").count())).toBe(0)
        expect(yield* wait(() => page.evaluate("document.documentElement.scrollWidth")), page.url()).toBe(360)
      })
      yield* check
      for (const view of [
        "overview",
        "waiting",
        `job&job=${id}`,
        "batches",
        "schedules",
        `running&queue=${encodeURIComponent(markup)}`
      ]) {
        yield* Effect.zipRight(go(`${link}&view=${view}`), check)
      }
      expect(problems).toEqual([])
    }).pipe(Effect.scoped, behindToken)
  )

  it.scopedLive("opens a workflow's run on a phone, cancels it, and follows it to its end", () =>
    Effect.gen(function* () {
      const quote = Activity.make({ name: "<img src=x>", execute: Effect.void })
      const nap = DurableClock.sleep({ name: "Nap", duration: "3 days" })
      yield* started(Effect.all([quote, nap]), named("Order"))
      yield* Queue.runPending()
      const viewport = { width: 360, height: 700 }
      const { page, sees, live, problems } = yield* visit(`${link}&view=workflows`, { viewport })
      yield* wait(() => page.getByRole("link", { name: "Order" }).click())
      yield* Effect.zipRight(sees("<img src=x>"), live)
      expect(yield* wait(() => page.evaluate("document.documentElement.scrollWidth"))).toBe(360)
      page.once("dialog", (dialog) => dialog.accept())
      yield* wait(() => page.getByRole("button", { name: "Cancel" }).click())
      yield* sees("cancelling")
      yield* Queue.runPending()
      yield* sees("dropped")
      expect(problems).toEqual([])
    }).pipe(Effect.scoped, behindToken)
  )

  it.scopedLive("asks before it deletes, behind a header and at the root", () =>
    Effect.gen(function* () {
      const id = yield* failedJob("x")
      const { page, sees } = yield* visit(`/?view=job&job=${id}`, { extraHTTPHeaders: { "x-user": "admin" } })
      page.once("dialog", (dialog) => dialog.dismiss())
      yield* wait(() => page.getByRole("button", { name: "Delete" }).click())
      expect(yield* stateOf(id)).toBe("failed")
      page.once("dialog", (dialog) => dialog.accept())
      yield* wait(() => page.getByRole("button", { name: "Delete" }).click())
      yield* sees("This job has finished, or has been deleted.")
      expect(yield* stateOf(id)).toBe("gone")
    }).pipe(Effect.scoped, served({ path: "/", authorize: ({ headers }) => headers["x-user"] === "admin" }))
  )

  it.scopedLive("works behind a cookie, which a form of another origin cannot use", () =>
    Effect.gen(function* () {
      const id = yield* failedJob("x")
      const cookie = { name: "user", value: "admin", domain: "127.0.0.1", path: "/", expires: -1 }
      const cookies = [{ ...cookie, httpOnly: true, secure: false, sameSite: "Lax" as const }]
      const { page, url, go, sees } = yield* visit("/dashboard/", { storageState: { cookies, origins: [] } })

      const form = Html.html`<form method="post" action="${url}/dashboard/jobs/${id}/retry"><button>Go</button></form>`
      const neighbour = Layer.merge(Router.routes(Route.get("/", () => form)), Server.layerWith({ port: 0 }))
      const other = Context.get(yield* Layer.build(Layer.provide(neighbour, Router.layerWith({}))), Server.Server)
      yield* wait(() => page.goto(other.url))
      yield* wait(() => page.getByRole("button").click())
      yield* sees("The dashboard takes no requests from other sites.")
      expect(yield* stateOf(id)).toBe("failed")

      yield* go("/dashboard/?view=failed")
      yield* wait(() => page.getByRole("button", { name: "Retry", exact: true }).click())
      yield* sees("No failed jobs.")
    }).pipe(Effect.scoped, served({ authorize: ({ cookies }) => Effect.succeed(cookies.user === "admin") }))
  )
})
