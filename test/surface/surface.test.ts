import { existsSync, readdirSync, readFileSync } from "node:fs"
import { expect, it } from "@effect/vitest"
import ts from "typescript"
import { settingNames } from "../../src/cli/settingNames.js"
import { root } from "../support/processes.js"

const manifest = JSON.parse(readFileSync(`${root}package.json`, "utf8"))
const entries = Object.entries<string>(manifest.exports)
  .filter(([path]) => !path.endsWith(".json"))
  .map(([path, file]) => ({ name: `keelson${path.slice(1)}`, file: root + file.replace(/^.\/dist(.*)js$/, "src$1ts") }))

it("the exports are those that have been promised, and none is internal", async () => {
  const { options } = ts.convertCompilerOptionsFromJson({ module: "nodenext", types: [] }, root)
  const program = ts.createProgram(
    entries.map(({ file }) => file),
    options
  )
  const checker = program.getTypeChecker()
  const resolved = (symbol: ts.Symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
  const exportsOf = (module: ts.Symbol) =>
    checker.getExportsOfModule(resolved(module)).toSorted((a, b) => (a.name < b.name ? -1 : 1))
  const lineOf = (module: ts.Symbol, member: ts.Symbol) => {
    const symbol = resolved(member)
    expect(
      symbol.getJsDocTags().map(({ name }) => name),
      `${module.name}.${member.name}`
    ).not.toContain("internal")
    const kinds = [symbol.flags & ts.SymbolFlags.Value && "value", symbol.flags & ts.SymbolFlags.Type && "type"]
    return `  ${module.name}.${member.name}: ${kinds.filter(Boolean).join(", ")}`
  }
  const lines = entries.flatMap(({ name, file }) => {
    const modules = exportsOf(checker.getSymbolAtLocation(program.getSourceFile(file)!)!)
    // The browser's entry exports its functions directly, and every other exports modules.
    const members = modules
      .filter(() => name !== "keelson/client")
      .flatMap((module) => exportsOf(module).map((member) => lineOf(module, member)))
    return [`${name}: ${modules.map(({ name }) => name).join(", ")}`, ...(name === "keelson" ? [] : members)]
  })
  await expect(`${lines.join("\n")}\n`).toMatchFileSnapshot("exports.txt")
})

const filesIn = (folder: string, suffix: string) =>
  (readdirSync(root + folder, { recursive: true }) as string[])
    .filter((name) => name.endsWith(suffix))
    .map((name) => `${folder}/${name}`)

it("docs/configuration.md has every setting, and no others", () => {
  const source = filesIn("src", ".ts")
    .map((file) => readFileSync(root + file, "utf8"))
    .join()
  const read = [...source.matchAll(/\b(?:setting|optionalSetting)\(\s*"(\w+)"/g)].map(([, name]) => name)
  const listed = [...readFileSync(`${root}docs/configuration.md`, "utf8").matchAll(/^\| `([A-Z_]+)` \|/gm)]
  expect(new Set(listed.map(([, name]) => name))).toEqual(new Set(read))
  expect(new Set(settingNames), "the names in src/cli/settingNames.ts").toEqual(new Set(read))
})

it("the manual's links lead somewhere, and the README lists every page", () => {
  const anchorsOf = (text: string) =>
    [...text.matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
      title!
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-")
    )
  const broken = ["README.md", ...filesIn("docs", ".md"), ...filesIn("examples", ".md")].flatMap((page) => {
    const prose = readFileSync(root + page, "utf8").replace(/```.*?```|`[^`\n]*`/gs, "")
    return [...prose.matchAll(/\]\((?!https:)([^)]+)\)/g)].flatMap(([, link]) => {
      const target = new URL(link!, `file://${root}${page}`)
      const found =
        existsSync(target) && (!target.hash || anchorsOf(readFileSync(target, "utf8")).includes(target.hash.slice(1)))
      return found ? [] : [`${page}: ${link}`]
    })
  })
  expect(broken).toEqual([])
  expect(
    filesIn("docs", ".md").filter((page) => !readFileSync(`${root}README.md`, "utf8").includes(`(${page})`))
  ).toEqual([])
})
