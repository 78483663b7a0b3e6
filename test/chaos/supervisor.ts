import { type ChildProcess, spawn } from "node:child_process"
import { once } from "node:events"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { Effect } from "effect"
import type { App } from "keelson"
import { type Ledger, poison } from "./ledger.js"
import type { Site } from "./site.js"

export const leaseMillis = 1000

/** One place in the cluster, such as `web-1`, and the process that holds it now. One that ends is started again. */
export class Member {
  readonly name: string
  /** Open from when the process has started its role until it is killed. */
  readonly ready = Effect.unsafeMakeLatch(false)
  /** Where a web server listens, while it does. */
  url: string | undefined
  private child: ChildProcess
  private readonly doomed = new WeakSet<ChildProcess>()
  private stopped = false

  constructor(
    readonly role: App.Role,
    number: number,
    private readonly cluster: Cluster
  ) {
    this.name = `${role}-${number}`
    this.child = this.start()
  }

  private start(): ChildProcess {
    const { site, ledger } = this.cluster
    const child = spawn(process.execPath, [site.app, this.name, site.reports], {
      cwd: site.folder,
      env: {
        ...Object.fromEntries(Object.entries(process.env).filter(([name]) => /^(PG|HOME$|USER$)/.test(name))),
        ...site.proxied,
        // From Node 22 on, this shortens each of a run's hundreds of starts.
        NODE_COMPILE_CACHE: join(site.folder, "compiled"),
        PORT: "0",
        LOG_FORMAT: "json",
        QUEUE_LEASE: `${leaseMillis} millis`,
        QUEUE_NAMES: `${this.name},default`,
        QUEUE_CONCURRENCY: "20",
        SCHEDULER_LEASE: `${leaseMillis} millis`
      }
    })
    const cutsBefore = this.cluster.databaseCuts.ended
    let started = false
    let lastLine = ""
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on("line", (line) => {
        lastLine = line
        const greeting = /Listening on ([^"]+)|Running as/.exec(line)
        if (greeting === null) {
          this.cluster.noteLog(this.name, line)
        } else if (!this.doomed.has(child)) {
          started = true
          this.url = greeting[1]
          this.ready.unsafeOpen()
        }
      })
    }
    child.on("close", (code, signal) => {
      this.withdraw()
      // A process that cannot reach its database as it starts is meant to end, and to be started again.
      const refused = !started && code === 1 && this.cluster.databaseCuts.begun > cutsBefore
      if (code === poison.exitCode) ledger.faults.poisonings++
      else if (!this.doomed.has(child) && !refused) {
        ledger.incidents.push(`${this.name} ended by itself (${code ?? signal}): ${lastLine}`)
      }
      if (!this.stopped) this.child = this.start()
    })
    return child
  }

  private withdraw(): void {
    this.url = undefined
    this.ready.unsafeClose()
  }

  /** Tells whether there was a live process to kill. */
  kill(): boolean {
    if (this.doomed.has(this.child)) return false
    this.doomed.add(this.child)
    this.withdraw()
    return this.child.kill("SIGKILL")
  }

  pause(millis: number): Effect.Effect<void> {
    return Effect.suspend(() => {
      const { child } = this
      child.kill("SIGSTOP")
      return Effect.ensuring(
        Effect.sleep(millis),
        Effect.sync(() => child.kill("SIGCONT"))
      )
    })
  }

  async stop(): Promise<void> {
    this.stopped = true
    const closed = once(this.child, "close")
    this.kill()
    await closed
  }
}

/** Two web servers, two workers and two schedulers. The second of each runs the newer version of the app. */
export class Cluster {
  readonly databaseCuts = { begun: 0, ended: 0 }
  /** What the processes logged, by kind. */
  readonly logs = new Map<string, { readonly count: number; readonly example: string }>()
  readonly members: ReadonlyArray<Member>

  constructor(
    readonly site: Site,
    readonly ledger: Ledger
  ) {
    this.members = (["web", "worker", "scheduler"] as const).flatMap((role) =>
      [1, 2].map((n) => new Member(role, n, this))
    )
  }

  /** Lines are alike when their messages and the first lines of their causes differ only in ids and ports. */
  noteLog(name: string, line: string): void {
    const message = /"message":\[?"([^"]*)/.exec(line)?.[1] ?? line
    const cause = /"cause":"([^"\\]*)/.exec(line)?.[1] ?? ""
    const kind = `${message} ${cause}`.replace(/\(\d+\)|:\d+/g, "").slice(0, 200)
    const { count = 0, example = `${name}: ${line.slice(0, 300)}` } = this.logs.get(kind) ?? {}
    this.logs.set(kind, { count: count + 1, example })
  }

  withRole(role: App.Role): ReadonlyArray<Member> {
    return this.members.filter((member) => member.role === role)
  }
}

export const startCluster = (site: Site, ledger: Ledger) =>
  Effect.acquireRelease(
    Effect.sync(() => new Cluster(site, ledger)),
    ({ members }) => Effect.promise(() => Promise.all(members.map((member) => member.stop())))
  )
