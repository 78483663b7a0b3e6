import { mkdirSync, mkdtempSync, rmSync } from "node:fs"
import { Effect } from "effect"
import { root, startProcess } from "../support/processes.js"

/** Runs the command to its end. */
export const keelson = (cwd: string, args: string[], env?: Record<string, string>) =>
  Effect.gen(function* () {
    const running = yield* startProcess("src/cli/bin.ts", { cwd, args, env })
    return { code: yield* running.exited, output: running.output() }
  })

/** Inside the repository, where an app finds its dependencies without installing them. */
export const scratch = Effect.acquireRelease(
  Effect.sync(() => {
    mkdirSync(`${root}.scratch`, { recursive: true })
    return mkdtempSync(`${root}.scratch/new-`)
  }),
  (folder) => Effect.sync(() => rmSync(folder, { recursive: true }))
)
