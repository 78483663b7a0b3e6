import { type ChildProcess, execFile } from "node:child_process"
import { runInBackground } from "./background.js"

export interface CheckUp {
  /** Starts `keelson doctor`, in place of one that is still running. */
  readonly run: () => void
  readonly stop: () => void
}

/** Prints the doctor's findings whenever they differ from the last ones. */
export const makeCheckUp = (file: string): CheckUp => {
  let running: ChildProcess | undefined
  let last = ""
  const stop = (): void => {
    running?.kill()
    running = undefined
  }
  const run = (): void => {
    stop()
    const args = [...process.execArgv, process.argv[1] ?? "", "doctor", "--app", file]
    const child = execFile(process.execPath, args, (_, output) => {
      if (running !== child) return
      const findings = (output.match(/^(fault|warning): .*/gm) ?? []).join("\n")
      if (findings !== last) console.log(findings || "The doctor finds nothing wrong now.")
      last = findings
    })
    running = runInBackground(child)
  }
  return { run, stop }
}
