import { spawn } from "node:child_process"
import { fileURLToPath } from "node:url"
import { Effect } from "effect"
import { eventually } from "./eventually.js"

export const root = fileURLToPath(new URL("../..", import.meta.url))

/** The folder of the build that build.ts has made for this run of the tests. */
export const built = process.env.TEST_BUILD

/** Runs a TypeScript file, given from the repository's root, in a real process that is killed with the scope. */
export const startProcess = (
  file: string,
  options: { env?: Record<string, string>; args?: string[]; cwd?: string } = {}
) =>
  Effect.acquireRelease(
    Effect.sync(() => {
      const loader = `${root}node_modules/tsx/dist/loader.mjs`
      const program = file === "src/cli/bin.ts" ? [`${built}/cli/bin.js`] : ["--import", loader, root + file]
      const child = spawn(process.execPath, [...program, ...(options.args ?? [])], {
        cwd: options.cwd ?? root,
        env: { ...process.env, TSX_TSCONFIG_PATH: `${built}/tsconfig.json`, ...options.env }
      })
      let output = ""
      for (const stream of [child.stdout, child.stderr]) {
        stream.setEncoding("utf8").on("data", (text) => {
          output += text
        })
      }
      const closed = new Promise<number | null>((resolve) => child.on("close", resolve))
      return {
        child,
        /** Standard output and error so far. */
        output: () => output,
        /** Waits for the exit code, which is null after a signal. */
        exited: Effect.promise(() => closed),
        kill: (signal: NodeJS.Signals) => Effect.sync(() => child.kill(signal)),
        /** Waits until the output matches. */
        printed: (pattern: RegExp) =>
          eventually(
            Effect.sync(() => pattern.exec(output)),
            () => `${pattern} in:\n${output}`
          )
      }
    }),
    (running) => Effect.zipRight(running.kill("SIGKILL"), running.exited)
  )
