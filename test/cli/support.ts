import { Effect } from "effect"
import { startProcess } from "../support/processes.js"

/** Runs the command to its end. */
export const keelson = (cwd: string, args: string[], env?: Record<string, string>) =>
  Effect.gen(function* () {
    const running = yield* startProcess("src/cli/bin.ts", { cwd, args, env })
    return { code: yield* running.exited, output: running.output() }
  })
