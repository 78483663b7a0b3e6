import { readdirSync } from "node:fs"
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { tempFolder } from "./support/databases.js"
import { root, startProcess } from "./support/processes.js"

for (const file of readdirSync(`${root}examples`).filter((name) => name.endsWith(".ts"))) {
  it.scopedLive(`examples/${file} runs to its end, and leaves no file`, () =>
    Effect.gen(function* () {
      const cwd = yield* tempFolder
      const example = yield* startProcess(`examples/${file}`, { cwd })
      expect([yield* example.exited, example.output()]).toEqual([0, expect.stringMatching(/\S/)])
      expect(readdirSync(cwd)).toEqual([])
    })
  )
}
