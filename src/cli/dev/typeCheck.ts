import { spawn } from "node:child_process"
import { existsSync } from "node:fs"
import { createRequire } from "node:module"
import { resolve } from "node:path"
import { createInterface } from "node:readline"
import { runInBackground } from "./background.js"

const findCompiler = (): string | undefined => {
  try {
    return existsSync("tsconfig.json")
      ? createRequire(resolve("package.json")).resolve("typescript/bin/tsc")
      : undefined
  } catch {
    return undefined
  }
}

/** Prints type errors as the app's own compiler finds them, beside the app. Gives the function that stops it. */
export const watchTypes = (): (() => void) => {
  const tsc = findCompiler()
  if (tsc === undefined) {
    console.log("Types are not checked, because this folder lacks tsconfig.json or the typescript package.")
    return () => {}
  }
  const args = [tsc, "--watch", "--noEmit", "--preserveWatchOutput", "--pretty", "false", "--locale", "en"]
  const child = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "inherit"] }).on("error", console.error)
  runInBackground(child)
  let hadErrors = false
  createInterface({ input: child.stdout }).on("line", (line) => {
    const count = / - Found (\d+) error/.exec(line)?.[1]
    if (count !== undefined) {
      if (count !== "0" || hadErrors) console.log(`Type errors: ${count}`)
      hadErrors = count !== "0"
    } else if (line !== "" && !/ - (Starting|File change)/.test(line)) console.log(line)
  })
  return () => child.kill()
}
