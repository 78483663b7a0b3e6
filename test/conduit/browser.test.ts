import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import type { Browser, Page } from "playwright-core"
import { browser } from "../support/browser.js"
import { onEachDatabase, tempFolder } from "../support/databases.js"
import { startProcess } from "../support/processes.js"
import { chromiumPath } from "../support/services.js"
import { password } from "./support.js"

const start = (cwd: string, env: Record<string, string>) =>
  Effect.gen(function* () {
    const running = yield* startProcess("examples/conduit/main.ts", { cwd, env: { PORT: "0", APP_KEY: "", ...env } })
    const [, url, port] = yield* running.printed(/Listening on (\S+:(\d+))\n/)
    return { ...running, url: url!, port: port! }
  })

const signUp = async (chromium: Browser, url: string, username: string) => {
  const page = await chromium.newPage()
  page.setDefaultTimeout(60_000)
  await page.goto(url)
  await page.getByLabel("Email").fill(`${username}@example.com`)
  await page.getByLabel("Password").fill(password)
  await page.getByLabel("Username").fill(username)
  await page.getByRole("button", { name: "Sign up" }).click()
  await page.getByRole("button", { name: "Sign out" }).waitFor()
  await page.locator("#connection.open").waitFor()
  return page
}

const publish = async (page: Page, title: string) => {
  await page.getByLabel("Title").fill(title)
  await page.getByLabel("Description").fill(title)
  await page.getByLabel("Body").fill(title)
  await page.getByLabel("Tags").fill("<i>tag</i>")
  await page.getByRole("button", { name: "Publish" }).click()
  await page.locator("#articles").getByRole("link", { name: title }).waitFor()
}

const markup = '<img src=x onerror="document.title=1">'

describe.skipIf(!chromiumPath)("In Chromium", () =>
  onEachDatabase("Conduit", (database) => {
    it.scopedLive(
      "shows articles, comments and notifications live from another process, as text, and across a restart",
      () =>
        Effect.gen(function* () {
          const [cwd, DATABASE_URL, chromium] = [yield* tempFolder, yield* database.url, yield* browser]
          const [first, second] = yield* Effect.replicateEffect(start(cwd, { DATABASE_URL }), 2, { concurrency: 2 })
          const ada = yield* Effect.promise(() => signUp(chromium, first!.url, "ada"))
          const bob = yield* Effect.promise(() => signUp(chromium, second!.url, "bob"))
          yield* Effect.promise(async () => {
            await publish(ada, markup)
            await bob.getByRole("link", { name: markup }).click()
            await bob.getByRole("button", { name: "Follow" }).click()
            await bob.getByRole("button", { name: "Unfollow" }).waitFor()

            await ada.getByRole("link", { name: markup }).click()
            await ada.getByLabel("Comment").fill(`${markup}!`)
            await ada.getByRole("button", { name: "Post comment" }).click()
            await bob.locator("#comments").getByText(`${markup}!`).waitFor()
            expect([await bob.locator("img, i").count(), await bob.title()]).toEqual([0, "Conduit"])
          })

          const [, link] = yield* first!.printed(/Dashboard: (\S+)\n/)
          const statusOf = (url: string) => Effect.promise(async () => (await fetch(url)).status)
          expect([yield* statusOf(link!), yield* statusOf(`${first!.url}/dashboard`)]).toEqual([200, 403])

          yield* second!.kill("SIGTERM")
          expect(yield* second!.exited).toBe(0)
          yield* Effect.promise(async () => {
            await ada.getByRole("link", { name: "conduit" }).click()
            await publish(ada, "While bob was away")
          })
          yield* start(cwd, { DATABASE_URL, PORT: second!.port })
          yield* Effect.promise(async () => {
            await bob.locator("#notifications").getByText("While bob was away").waitFor()
            await bob.getByRole("link", { name: "conduit" }).click()
            await bob.locator("#articles").getByRole("link", { name: markup }).waitFor()
            expect(await bob.locator("#username").textContent()).toBe("bob")
          })
        }),
      300_000
    )
  })
)
