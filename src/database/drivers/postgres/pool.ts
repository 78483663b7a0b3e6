import type { Redacted } from "effect"
import { Connection } from "./connection.js"
import { Watchdog } from "./watchdog.js"

const tickMillis = 250
const maxIdleMillis = 10_000
/** The name may move to the new primary at any moment, so a connection to a standby is soon made anew. */
const maxReadOnlyMillis = 1000

interface Member {
  readonly openedAt: number
  idleSince: number
  isRetired: boolean
}

/** The open connections. It opens as many as it is asked for: the driver's gates set the limit. */
export class Pool {
  private readonly members = new Map<Connection, Member>()
  /** The one that was used last is at the end, and is used first. */
  private idle: Array<Connection> = []
  private readonly watchdog: Watchdog
  private readonly timer: NodeJS.Timeout
  private isClosed = false

  constructor(
    private readonly url: Redacted.Redacted,
    private readonly onTrouble: (what: string) => void
  ) {
    this.watchdog = new Watchdog(url, () => this.renew("stopped answering"))
    this.timer = setInterval(() => this.tick(), tickMillis).unref()
  }

  /** Throws if the URL names a file, such as a certificate, that cannot be read. */
  take(): Connection {
    for (let connection = this.idle.pop(); connection !== undefined; connection = this.idle.pop()) {
      if (connection.failure === undefined) return connection
      this.drop(connection)
    }
    const connection = new Connection(this.url, () => this.renew("is read-only"))
    this.members.set(connection, { openedAt: performance.now(), idleSince: 0, isRetired: false })
    if (this.isClosed) connection.close()
    return connection
  }

  /** Takes back a connection that has no request left. */
  give(connection: Connection): void {
    const member = this.members.get(connection)
    if (member === undefined || !this.isReusable(connection, member)) {
      this.drop(connection)
      return
    }
    member.idleSince = 0
    this.idle.push(connection)
  }

  /** What has happened to one connection has probably happened to all. Those in use finish their work first. */
  renew(what: string): void {
    for (const member of this.members.values()) member.isRetired = true
    for (const connection of this.idle.splice(0)) this.drop(connection)
    this.onTrouble(what)
  }

  get isInUse(): boolean {
    return this.members.size > this.idle.length
  }

  close(): void {
    this.isClosed = true
    clearInterval(this.timer)
    this.watchdog.stop()
    for (const connection of this.members.keys()) this.drop(connection)
  }

  private isReusable(connection: Connection, member: Member): boolean {
    if (member.isRetired || connection.failure !== undefined) return false
    if (connection.inTransaction || connection.wasCancelled) return false
    return (
      connection.backend?.isReadOnly !== true ||
      connection.isReadOnlyByChoice ||
      performance.now() - member.openedAt < maxReadOnlyMillis
    )
  }

  private drop(connection: Connection): void {
    this.members.delete(connection)
    connection.close()
  }

  private tick(): void {
    const now = performance.now()
    this.idle = this.idle.filter((connection) => {
      const member = this.members.get(connection) as Member
      member.idleSince ||= now
      const keep = now - member.idleSince < maxIdleMillis && this.isReusable(connection, member)
      if (!keep) this.drop(connection)
      return keep
    })
    this.watchdog.look(this.members.keys())
  }
}
