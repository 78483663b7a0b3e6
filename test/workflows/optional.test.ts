import { build } from "esbuild"
import { expect, it } from "vitest"
import { root } from "../support/processes.js"

const loadsThePeer = async (entry: string) => {
  const { metafile } = await build({
    entryPoints: [root + entry],
    bundle: true,
    format: "esm",
    platform: "node",
    packages: "external",
    write: false,
    metafile: true
  })
  return Object.values(metafile.inputs).some(({ imports }) =>
    imports.some(({ path }) => path.startsWith("@effect/workflow"))
  )
}

it("only the entry point of workflows imports @effect/workflow", async () => {
  const entries = ["src/workflows/index.ts", "src/index.ts", "src/cli/bin.ts"]
  expect(await Promise.all(entries.map(loadsThePeer))).toEqual([true, false, false])
})
