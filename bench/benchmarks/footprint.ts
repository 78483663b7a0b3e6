import { execFileSync, spawn } from "node:child_process"
import { once } from "node:events"
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { setTimeout } from "node:timers/promises"
import { fileURLToPath } from "node:url"
import { bigApp } from "../footprint/bigApp.js"
import { type Contender, type Measure, timed } from "../harness/measure.js"

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url))

/** From the spawn of a plain `node` to the first answer, and then the resident memory after two idle seconds. */
const starting = (file: string) => async (): Promise<Contender> => {
  const cwd = mkdtempSync(`${tmpdir()}/keelson-bench-`)
  return {
    round: async () => {
      const start = performance.now()
      const child = spawn(process.execPath, [pathOf(file)], { cwd, env: { ...process.env, PORT: "0" } })
      try {
        const [line] = await once(child.stdout, "data", { signal: AbortSignal.timeout(60_000) })
        const proof = await (await fetch(/http:\S+/.exec(String(line))![0])).json()
        const millis = performance.now() - start
        await setTimeout(2000)
        const kilobytes = Number(execFileSync("ps", ["-o", "rss=", "-p", `${child.pid}`]))
        return { rate: 1000 / millis, proof, extra: { "start ms": millis, "idle RSS MB": kilobytes / 1024 } }
      } finally {
        child.kill()
        await once(child, "exit")
      }
    },
    close: () => rmSync(cwd, { recursive: true })
  }
}

/** Inside the package, `keelson` resolves to the built declarations, as it does for a user. */
const checking = async (): Promise<Contender> => {
  mkdirSync(pathOf("../../.scratch"), { recursive: true })
  const folder = mkdtempSync(pathOf("../../.scratch/typecheck-"))
  for (const [name, text] of Object.entries(bigApp(50))) writeFileSync(`${folder}/${name}`, text)
  const tsc = [pathOf("../../node_modules/typescript/bin/tsc"), "-p", folder]
  return {
    round: async () => {
      const round = await timed(1, () => execFileSync(process.execPath, tsc, { encoding: "utf8" }))
      return { ...round, extra: { seconds: 1 / round.rate } }
    },
    close: () => rmSync(folder, { recursive: true })
  }
}

const measures: ReadonlyArray<Measure> = [
  {
    name: "footprint",
    unit: "starts/s",
    contenders: { keelson: starting("../footprint/keelson.mjs"), fastify: starting("../footprint/fastify.mjs") }
  },
  { name: "footprint-tsc", unit: "checks/s of 50 models and 200 routes", contenders: { keelson: checking } }
]

export default measures
