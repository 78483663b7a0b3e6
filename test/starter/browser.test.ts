import { readFileSync } from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import type { Page } from "playwright-core"
import { keelson, scratch } from "../cli/support.js"
import { parse, smtpServer } from "../mail/smtpServer.js"
import { browser } from "../support/browser.js"
import { eventually } from "../support/eventually.js"
import { startProcess } from "../support/processes.js"
import { freePort } from "../support/servers.js"
import { chromiumPath } from "../support/services.js"

/** What `keelson new` writes, served by the command and sending to a real SMTP server. */
const newApp = Effect.gen(function* () {
  const folder = yield* scratch
  expect(yield* keelson(folder, ["new", "help-desk", "--starter", "web", "--no-install"])).toMatchObject({ code: 0 })
  const cwd = `${folder}/help-desk`
  const [smtp, port] = [yield* smtpServer(), yield* freePort]
  const url = `http://127.0.0.1:${port}`
  const env = { PORT: `${port}`, APP_URL: url, MAIL_URL: smtp.url, MAIL_FROM: "desk@example.com", PASSWORD_COST: "4" }
  const app = yield* startProcess("src/cli/bin.ts", { cwd, args: ["serve"], env })
  yield* app.printed(/Listening on/)
  const mail = (index: number) =>
    Effect.runPromise(eventually(Effect.sync(() => smtp.accepted[index]))).then(({ raw }) => parse(raw).parts)
  return { cwd, url, app, mail }
})

/** What would keep the page from a screen reader, or from a phone. */
const barriersOf = (page: Page) =>
  page.evaluate(() => {
    const all = (selector: string) => [...document.querySelectorAll<HTMLInputElement>(selector)]
    return [
      all("h1").length !== 1 && "not one h1",
      document.documentElement.scrollWidth > innerWidth && "scrolls sideways",
      ...all("input:not([type=hidden], [hidden])").map(
        (input) => input.labels?.length !== 1 && `no label for ${input.name}`
      ),
      ...all("[aria-describedby]").map(
        (each) => !document.getElementById(each.getAttribute("aria-describedby")!) && "no note"
      )
    ].filter(Boolean)
  })

describe.skipIf(!chromiumPath)("the web starter in Chromium", () => {
  it.scopedLive(
    "registers, confirms the address, resets the password and signs in again",
    () =>
      Effect.gen(function* () {
        const [{ cwd, url, app, mail }, chromium] = yield* Effect.all([newApp, browser], { concurrency: 2 })
        expect(JSON.parse(readFileSync(`${cwd}/package.json`, "utf8")).dependencies.nodemailer).toMatch(/^\^\d/)
        const problems: Array<string> = []
        const open = async (width: number) => {
          const page = await chromium.newPage({ viewport: { width, height: 800 } })
          page.setDefaultTimeout(90_000)
          page.on("console", (message) => /status of 4(22|29)/.test(message.text()) || problems.push(message.text()))
          const sees = async (text: string) => {
            await page.getByText(text).first().waitFor()
            await page.waitForLoadState()
            expect(await barriersOf(page), text).toEqual([])
          }
          const submit = async (button: string, fields: Record<string, string> = {}) => {
            for (const [label, value] of Object.entries(fields))
              await page.getByLabel(label, { exact: true }).fill(value)
            await page.getByRole("button", { name: button, exact: true }).click()
          }
          const follow = async (index: number) => {
            const link = /href="(.*?)"/.exec(String((await mail(index))[1]!.content))![1]!
            await page.goto(link)
            return link
          }
          return { page, sees, submit, follow }
        }

        yield* Effect.promise(async () => {
          const [laptop, phone] = [await open(1200), await open(320)]
          const [first, second] = ["correct horse battery", " 合言葉 with spaces "]

          await laptop.page.goto(url)
          await laptop.sees("Welcome to Help Desk")
          await laptop.page.getByRole("link", { name: "Get started" }).click()
          const person = { Name: "Zoë <b>", "E-mail address": "Zoe@Example.com" }
          await laptop.submit("Create account", { ...person, Password: first, "Confirm password": "other" })
          await laptop.sees("The passwords do not match.")
          await laptop.page.locator("#passwordConfirmation[aria-invalid]:focus").waitFor()
          await laptop.submit("Create account", { Password: first, "Confirm password": first })
          await laptop.sees("Not confirmed")
          await laptop.sees("Zoë <b>")
          expect(await laptop.page.evaluate(() => document.cookie)).toBe("")

          const verifyLink = await phone.follow(0)
          await phone.submit("Yes, confirm my address")
          await phone.sees("Your address is confirmed.")
          await phone.page.getByRole("link", { name: "Forgot your password?" }).click()
          await phone.sees("Enter your address")
          await phone.submit("Send the link", { "E-mail address": "ZOE@example.com" })
          await phone.sees("a link is on its way")
          const resetLink = await phone.follow(1)
          await phone.submit("Save the password", { "New password": second, "Confirm new password": second })
          await phone.sees("Your password has been changed.")
          await phone.submit("Sign in", { "E-mail address": "zoe@example.com", Password: second })
          await phone.sees("Confirmed")

          await laptop.page.goto(`${url}/account?tab=1`)
          await laptop.submit("Sign in", { "E-mail address": "zoe@example.com", Password: second.trim() })
          await laptop.sees("The address or the password is wrong.")
          await laptop.submit("Sign in", { Password: second })
          await laptop.page.waitForURL(`${url}/account?tab=1`)
          await laptop.submit("Sign out the others")
          await laptop.sees("only here")
          await laptop.submit("Sign out")
          await laptop.sees("You have signed out.")
          await laptop.page.goBack()
          await laptop.sees("New here?")

          expect(problems).toEqual([])
          for (const secret of [first, ...[verifyLink, resetLink].map((link) => link.slice(-43))])
            expect(app.output()).not.toContain(secret)
        })
      }),
    300_000
  )
})

it.scopedLive("an unknown starter is refused", () =>
  Effect.gen(function* () {
    const reply = yield* keelson(yield* scratch, ["new", "a", "--starter", "../docs", "--no-install"])
    expect(reply).toEqual({ code: 1, output: expect.stringContaining('Unknown starter "../docs". Use web.') })
  })
)
