import { readFileSync } from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { build } from "esbuild"
import type { Browser, Page } from "playwright-core"
import { browser } from "../support/browser.js"
import { onEachDatabase, tempFolder } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { root, startProcess } from "../support/processes.js"
import { chromiumPath } from "../support/services.js"
import { password, receiver } from "./support.js"

/** `Sse.clientScript` serves the built file, which a checkout may lack or have an old copy of. */
const buildClient = Effect.promise(() =>
  build({ entryPoints: [`${root}src/client/index.ts`], outfile: `${root}dist/client/index.js`, target: "es2022" })
)

const submit = async (page: Page, button: string, fields: Record<string, string> = {}) => {
  for (const [label, value] of Object.entries(fields)) await page.getByLabel(label, { exact: true }).fill(value)
  await Promise.all([page.waitForEvent("load"), page.getByRole("button", { name: button, exact: true }).click()])
}

const signIn = async (chromium: Browser, url: string, login: string, problems: Array<string>) => {
  const page = await chromium.newPage({ viewport: { width: login === "cleo" ? 375 : 1100, height: 800 } })
  page.setDefaultTimeout(60_000)
  page.on("pageerror", ({ message }) => problems.push(message))
  page.on("console", (message) => /Content Security/.test(message.text()) && problems.push(message.text()))
  await page.goto(url)
  await submit(page, "Sign in", { "E-mail address": `${login}@example.com`, Password: password })
  await page.locator("#tickets li").first().waitFor()
  return page
}

const exportOf = async (page: Page) => {
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Export CSV").click()])
  return readFileSync(await download.path(), "utf8")
}

const markup = '=<img src=x onerror="alert(1)">'

describe.skipIf(!chromiumPath)("In Chromium", () =>
  onEachDatabase("the help desk", (database) => {
    it.scopedLive(
      "follows a ticket live across two processes, and shows another tenant none of it",
      () =>
        Effect.gen(function* () {
          const [cwd, DATABASE_URL, hooks] = [yield* tempFolder, yield* database.url, yield* receiver]
          const env = { DATABASE_URL, PORT: "0", PASSWORD_COST: "4", WEBHOOK_ORIGINS: hooks.origin }
          const keelson = (command: string) =>
            startProcess("src/cli/bin.ts", {
              cwd,
              env,
              args: [command, "--app", `${root}examples/helpdesk/src/app.ts`]
            })
          const seeding = yield* keelson("db:seed")
          expect(yield* seeding.exited, seeding.output()).toBe(0)
          const [servers, chromium] = [[yield* keelson("serve"), yield* keelson("serve")], yield* browser]
          yield* buildClient
          const [first, second] = yield* Effect.forEach(servers, (server) =>
            Effect.map(server.printed(/Listening on (\S+:\d+)\n/), ([, url]) => url!)
          )
          const delivered = (path: string, last: string) =>
            Effect.runPromise(eventually(Effect.sync(() => hooks.changes(path).includes(last) && hooks.changes(path))))
          const problems: Array<string> = []

          yield* Effect.promise(async () => {
            const ada = await signIn(chromium, first!, "ada", problems)
            const gus = await signIn(chromium, first!, "gus", problems)
            const cleo = await signIn(chromium, second!, "cleo", problems)
            for (const [page, path] of [
              [ada, "/acme"],
              [gus, "/globex"]
            ] as const) {
              await page.getByRole("link", { name: "Settings" }).click()
              await submit(page, "Save webhook", { URL: hooks.origin + path })
            }
            // Everything that the other tenant's streams carry, and not only what its page shows.
            const network = await gus.context().newCDPSession(gus)
            let streamed = ""
            const keep = (data = "") => (streamed += Buffer.from(data, "base64").toString())
            network.on("Network.dataReceived", ({ data }) => keep(data))
            network.on("Network.requestWillBeSent", async ({ requestId, request }) => {
              if (request.url.endsWith("/live"))
                keep((await network.send("Network.streamResourceContent", { requestId })).bufferedData)
            })
            await network.send("Network.enable")
            for (const page of [ada, gus]) {
              await page.getByRole("link", { name: "Tickets" }).click()
              await page.locator("#tickets li").first().waitFor()
            }

            await cleo.getByRole("link", { name: "New ticket" }).click()
            await submit(cleo, "Open ticket", { "How can we help?": `${markup}?` })
            await cleo.getByText("Fill in this field.").waitFor()
            await submit(cleo, "Open ticket", { Subject: markup })
            await ada.getByRole("link", { name: markup }).waitFor()
            await ada.getByRole("link", { name: markup }).click()
            await cleo.locator("#viewers").getByText("Ada Okafor").waitFor()
            await ada.locator("#viewers").getByText("Cleo Martin").waitFor()

            await cleo.getByLabel("Reply").fill("A draft")
            await submit(ada, "Send reply", { Reply: `${markup}!` })
            await cleo.locator("#thread").getByText(`${markup}!`).waitFor()
            await submit(ada, "Save tags", { Tags: "<b>Odd</b>, repair" })
            await cleo.getByRole("link", { name: "<b>odd</b>" }).waitFor()
            await submit(ada, "Close ticket")
            await cleo.locator(".badge.closed").waitFor()
            expect(await cleo.getByLabel("Reply").inputValue()).toBe("A draft")
            expect(await cleo.locator("main img, main b").count()).toBe(0)
            expect(await cleo.evaluate(() => document.documentElement.scrollWidth)).toBe(375)
            await ada.getByRole("link", { name: "Tickets" }).click()
            await cleo.locator("#viewers").getByText("Ada Okafor").waitFor({ state: "detached" })

            // A later change of its own shows that the other tenant's stream and webhook were working all along.
            await gus.request.post(`${first}/tickets/4/tags`, { form: { tags: "urgent" } })
            await gus.getByRole("link", { name: "urgent" }).waitFor()
            expect(await gus.locator("#tickets .subject").allTextContents()).toEqual(["The grinder is stuck"])
            const [ours, theirs] = [await exportOf(ada), await exportOf(gus)]
            expect(ours).toMatch(/^\uFEFFid,.*,closed,"'=<img/s)
            expect(ours).not.toContain("grinder")
            for (const seen of [streamed, theirs]) {
              expect(seen).toMatch(/grinder.*urgent/s)
              expect(seen).not.toMatch(/img|Cleo|Dev|repair/)
            }
            expect(await delivered("/acme", "closed 5")).toEqual(["opened 5", "commented 5", "tagged 5", "closed 5"])
            expect(await delivered("/globex", "tagged 4")).toEqual(["tagged 4"])
            await gus.goto(`${first}/tickets/5`)
            await gus.getByText("Page not found").waitFor()

            // Signing out elsewhere ends the stream of an open page.
            await cleo.request.post(`${second}/logout`)
            await cleo.getByRole("heading", { name: "Sign in" }).waitFor()
          })
          expect(problems).toEqual([])
          for (const server of servers) expect(server.output()).not.toMatch(/WARN|ERROR/)
        }),
      300_000
    )
  })
)
