import { type ChildProcess, fork } from "node:child_process"
import { childMark, type Failure, type FromApp, type Start, type ToApp } from "./messages.js"

/** How long an app gets to stop before it is killed, and to say what it knows of a request. */
const patienceMillis = 3000

export type Outcome = Extract<FromApp, { _tag: "listening" | "failed" }>

const ended = (how: string): Outcome => ({
  _tag: "failed",
  failure: {
    report: [{ name: "The app has stopped", message: `It ended with ${how}. The terminal may say why.`, frames: [] }],
    statements: [],
    pendingMigrations: []
  }
})

/** A process that loads Keelson at once, and the app when it is told to start. */
export class AppProcess {
  private readonly child: ChildProcess
  private readonly loaded: Promise<unknown>
  private readonly closed: Promise<string>

  constructor() {
    const [, script = "", ...args] = process.argv
    this.child = fork(script, args, { env: { SHUTDOWN_GRACE: "1 second", ...process.env, [childMark]: "1" } })
    this.closed = new Promise((resolve) => {
      this.child.on("error", ({ message }) => resolve(message))
      this.child.on("exit", (code, signal) => resolve(signal ?? `code ${code}`))
    })
    this.loaded = new Promise((resolve) => this.child.once("message", resolve))
  }

  /** Tells when the app listens, and once when it has failed or ended. */
  start(start: Start, onOutcome: (outcome: Outcome) => void): void {
    let hasFailed = false
    const report = (outcome: Outcome): void => {
      if (!hasFailed) onOutcome(outcome)
      hasFailed ||= outcome._tag === "failed"
    }
    this.child.on("message", (message: FromApp) => {
      if (message._tag === "listening" || message._tag === "failed") report(message)
    })
    void this.loaded.then(() => this.send({ _tag: "start", ...start }))
    void this.closed.then((how) => report(ended(how)))
  }

  explain(traceId: string): Promise<Failure | undefined> {
    return new Promise((resolve) => {
      const finish = (failure?: Failure): void => {
        clearTimeout(timer)
        this.child.off("message", listen)
        resolve(failure)
      }
      const listen = (message: FromApp): void => {
        if (message._tag === "explained" && message.traceId === traceId) finish(message.failure)
      }
      const timer = setTimeout(finish, patienceMillis)
      this.child.setMaxListeners(0).on("message", listen)
      this.send({ _tag: "explain", traceId })
    })
  }

  async stop(): Promise<void> {
    const timer = setTimeout(() => this.child.kill("SIGKILL"), patienceMillis)
    this.child.kill("SIGTERM")
    await this.closed
    clearTimeout(timer)
  }

  private send(message: ToApp): void {
    this.child.send(message, () => {})
  }
}
