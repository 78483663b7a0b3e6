import { execFile } from "node:child_process"
import { root } from "./processes.js"

/** Type-checks a project, and gives the compiler's complaints: nothing when it compiles. */
export const tsc = (project: string) =>
  new Promise<string>((resolve) => {
    execFile(
      process.execPath,
      [`${root}node_modules/typescript/bin/tsc`, "-p", project],
      { cwd: root },
      (error, output) => resolve(error === null ? "" : output || error.message)
    )
  })
