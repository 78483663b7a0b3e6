import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { expect, it } from "@effect/vitest"
import { root } from "./support/processes.js"
import { tsc } from "./support/tsc.js"

const pages = [
  "README.md",
  ...readdirSync(`${root}docs`).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : []))
]

/** Each `ts` block is a module. A block marked `ts setup` goes in front of the later ones of its page. */
const samplesOf = (page: string) => {
  const text = readFileSync(root + page, "utf8")
  let setup = ""
  return [...text.matchAll(/^ *```ts( setup)?\n(.*?)^ *```$/gms)].map(({ 1: isSetup, 2: code, index }) => {
    const source = `${setup}${code}\nexport {}\n`
    if (isSetup) setup += code
    return { name: `${page.replace("/", "-")}-line-${text.slice(0, index).split("\n").length}.ts`, source }
  })
}

it("the type tests, the examples, the starter and the manual's samples compile", { timeout: 600_000 }, async () => {
  mkdirSync(`${root}.scratch`, { recursive: true })
  const folder = mkdtempSync(`${root}.scratch/samples-`)
  try {
    const samples = pages.flatMap(samplesOf)
    expect(samples.length).toBeGreaterThan(pages.length)
    for (const { name, source } of samples) writeFileSync(`${folder}/${name}`, source)
    const include = [".", "../../examples", "../../starters", "../../test/types"]
    writeFileSync(`${folder}/tsconfig.json`, JSON.stringify({ extends: "../../tsconfig.json", include }))
    expect(await tsc(folder)).toBe("")
  } finally {
    rmSync(folder, { recursive: true })
  }
})
