import { execFile } from "node:child_process"
import { copyFileSync, cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs"
import { dirname, resolve } from "node:path"
import { promisify } from "node:util"
import { afterAll, beforeAll, expect, it } from "vitest"
import { built, root } from "../support/processes.js"

mkdirSync(`${root}.scratch`, { recursive: true })
const folder = mkdtempSync(`${root}.scratch/bundle-`)
const node = async (...args: Array<string>) =>
  (await promisify(execFile)(process.execPath, args, { cwd: folder })).stdout

beforeAll(() => {
  cpSync(built!, `${folder}/dist`, { recursive: true })
  copyFileSync(`${root}package.json`, `${folder}/package.json`)
})
afterAll(() => rmSync(folder, { recursive: true }))

/** The text of the files that are loaded with an entry point. */
const loadedWith = (entry: string): ReadonlyArray<string> => {
  const texts = new Map<string, string>()
  const visit = (file: string): void => {
    if (texts.has(file)) return
    const text = readFileSync(file, "utf8")
    texts.set(file, text)
    for (const [, path] of text.matchAll(/^(?:import|export) (?:.* from )?'(\..*)';$/gm))
      visit(resolve(dirname(file), path!))
  }
  visit(`${folder}/dist/${entry}`)
  return [...texts.values()]
}

it("the whole package is a few dozen files, and a part loads no other that it does not use", () => {
  expect(loadedWith("index.js").length).toBeLessThan(70)
  expect(loadedWith("index.js").join()).not.toMatch(/from '(pg|ioredis|fast-jwt|@effect\/cli.*)'/)
  const cache = loadedWith("cache/index.js").join()
  expect(cache).toContain('"keelson/Cache"')
  expect(cache).not.toMatch(/"keelson\/(Router|Queue|Repo)"/)
})

it("the entry points share their modules, which still find their files", async () => {
  const program = `
    import { Effect } from "effect"
    import { App, Model, Router } from "keelson"
    import * as part from "keelson/router"
    const reply = await Effect.runPromise(Effect.provide(part.Router.dispatch("GET", "/"), App.layerTest))
    console.log(Router === part.Router, Model.make("Person", {}).name, reply.status)`
  expect(await node("--input-type=module", "--eval", program)).toBe("true Person 404\n")
  const { version } = JSON.parse(readFileSync(`${root}package.json`, "utf8"))
  expect(await node("dist/cli/bin.js", "--version")).toContain(version)
})
