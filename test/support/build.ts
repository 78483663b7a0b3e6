// The processes that tests start run a build of the source, as users' do. It starts several times sooner than the
// hundreds of source files would through tsx.
import { execFileSync } from "node:child_process"
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs"
import { fileURLToPath } from "node:url"
import { build } from "esbuild"

const root = fileURLToPath(new URL("../..", import.meta.url))

export default async () => {
  // Beside dist/, because the build finds package.json and the starters one folder up.
  const folder = mkdtempSync(`${root}.built-`)
  const sources = readdirSync(`${root}src`, { recursive: true, encoding: "utf8" }).filter((file) =>
    file.endsWith(".ts")
  )
  await build({ entryPoints: sources.map((file) => `${root}src/${file}`), outdir: folder, target: "es2022" })
  execFileSync(process.execPath, [`${root}.ci/bundle.mjs`, folder])
  const paths = { keelson: ["./index.js"], "keelson/*": ["./*/index.js"] }
  writeFileSync(`${folder}/tsconfig.json`, JSON.stringify({ extends: "../tsconfig.json", compilerOptions: { paths } }))
  process.env.TEST_BUILD = folder
  return () => rmSync(folder, { recursive: true })
}
