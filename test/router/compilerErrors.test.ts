import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { expect, it, onTestFinished } from "vitest"
import { root } from "../support/processes.js"
import { tsc } from "../support/tsc.js"

it("the first line of a compiler's error names the missing service or the wrong field", {
  timeout: 600_000
}, async () => {
  mkdirSync(`${root}.scratch`, { recursive: true })
  const folder = mkdtempSync(`${root}.scratch/mistakes-`)
  onTestFinished(() => rmSync(folder, { recursive: true }))
  copyFileSync(`${root}test/router/fixtures/mistakes.ts.txt`, `${folder}/app.ts`)
  writeFileSync(`${folder}/tsconfig.json`, JSON.stringify({ extends: "../../tsconfig.json", include: ["."] }))
  const errors = (await tsc(folder)).split(/^\S+: error TS\d+: /m).slice(1)
  expect(errors.map((error) => error.split("\n")[0])).toEqual([
    expect.stringContaining("MissingServiceOrMiddleware<CurrentUser>"),
    expect.stringMatching(/MissingServiceOrMiddleware<(CurrentUser \| Mailer|Mailer \| CurrentUser)>/),
    expect.stringContaining("MissingServiceOrMiddleware<CurrentUser>"),
    expect.stringContaining("The field name of the route's response Schema is missing from the handler's result"),
    expect.stringContaining("The field title of"),
    expect.stringContaining("does not have the type of the route's response Schema"),
    expect.stringContaining("The field id of")
  ])
  expect(errors[0]).toMatch(/of type 'Layer<never, RouteConflict, [\w |]+>' is not/)
  expect(errors.filter((error) => error.length > 560)).toEqual([])
})
