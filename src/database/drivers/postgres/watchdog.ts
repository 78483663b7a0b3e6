// A connection can go silent without closing, as after a failover or behind a stalled proxy. A time limit would also
// cut healthy long statements short, so the server is asked instead, on a new connection, whether it is still at work.
import type { Redacted } from "effect"
import { unavailable } from "../../errors.js"
import { ask, Connection, type Request, serverStart } from "./connection.js"

const quietMillis = 2000
/** The waits between checks, after a good answer and after any other. */
const trustMillis = 5000
const doubtMillis = 1000
const probeMillis = 3000
/** A request may still be on its way, over a link that carries this many bytes in a millisecond. */
const slowestLink = 100
/** A pooler that is full of long statements answers nobody. PgBouncer gives up on a waiting client after this long. */
const maxUnansweredMillis = 120_000

/** These keep the question from being asked, and say nothing of the server. */
const ownTroubles = ["EMFILE", "ENFILE", "EADDRNOTAVAIL", "ENOTFOUND", "EAI_AGAIN"]

/** `unknown` is a server that lives and cannot tell. `unanswered` is a question that was not asked, or had no reply. */
type Finding = "working" | "idle" | "unreachable" | "unanswered" | "unknown"

interface Silence {
  readonly request: Request
  readonly bytesRead: number
  checkAt: number
  aliveAt: number
  doubts: number
}

/** The condition that finds a connection's process in `pg_stat_activity`, and its values. */
const processOf = ({ backend, label }: Connection): readonly [string, ...Array<string>] =>
  backend === undefined || backend.isPooled
    ? ["starts_with(query, $1) AND state <> 'idle'", label]
    : [`pid = $1 AND ${serverStart} = $2`, String(backend.pid), backend.serverStart]

const inquire = async (probe: Connection, suspect: Connection): Promise<Finding> => {
  const [where, ...values] = processOf(suspect)
  const working = `EXISTS (SELECT FROM pg_stat_activity WHERE ${where} AND wait_event_type IS DISTINCT FROM 'Client')`
  const [row] = await ask(probe, `SELECT ${working}, current_setting('track_activities')::boolean`, ...values)
  if (row?.[0] === true) return "working"
  return row?.[1] === true || suspect.backend?.isPooled === false ? "idle" : "unknown"
}

const sizeOf = ({ statements }: Request): number =>
  statements.reduce(
    (sum, { text, values }) => values.reduce((n, value) => n + (value?.length ?? 0), sum + text.length),
    0
  )

export class Watchdog {
  private readonly silences = new WeakMap<Connection, Silence>()
  private probe: Connection | undefined

  constructor(
    private readonly url: Redacted.Redacted,
    private readonly onDead: () => void
  ) {}

  /** To be called a few times a second. */
  look(connections: Iterable<Connection>): void {
    const now = performance.now()
    const suspects: Array<readonly [Connection, Silence]> = []
    for (const connection of connections) {
      const request = connection.current
      const silence = this.silences.get(connection)
      if (silence !== undefined && this.goesOn(connection, silence)) {
        if (now >= silence.checkAt) suspects.push([connection, silence])
      } else if (request === undefined) this.silences.delete(connection)
      else {
        const { bytesRead } = connection.client.connection.stream
        const checkAt = now + quietMillis + sizeOf(request) / slowestLink
        this.silences.set(connection, { request, bytesRead, checkAt, aliveAt: now, doubts: 0 })
      }
    }
    if (suspects.length > 0 && this.probe === undefined) void this.examine(suspects)
  }

  stop(): void {
    this.probe?.close()
  }

  private goesOn(connection: Connection, { request, bytesRead }: Silence): boolean {
    return connection.current === request && connection.client.connection.stream.bytesRead === bytesRead
  }

  private async examine(suspects: ReadonlyArray<readonly [Connection, Silence]>): Promise<void> {
    let probe: Connection
    try {
      probe = new Connection(this.url)
    } catch {
      return
    }
    this.probe = probe
    let wasLetIn = false
    probe.client.once("connect", () => {
      wasLetIn = true
    })
    const timer = setTimeout(() => probe.close(), probeMillis).unref()
    const failed = ({ cause }: Error): Finding => {
      const { severity, code = "" } = (cause ?? {}) as { severity?: string; code?: string }
      if (severity !== undefined) return "unknown"
      return wasLetIn || ownTroubles.includes(code) ? "unanswered" : "unreachable"
    }
    for (const [connection, silence] of suspects) {
      const finding = await inquire(probe, connection).catch(failed)
      if (!this.goesOn(connection, silence) || !isFatal(silence, finding)) continue
      this.onDead()
      connection.close(unavailable("The database is unavailable.", new Error("Its connection has stopped answering.")))
      // The process that is left behind would hold its locks until the server noticed.
      const [where, ...values] = processOf(connection)
      await ask(probe, `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE ${where}`, ...values).catch(
        () => {}
      )
    }
    clearTimeout(timer)
    probe.close()
    this.probe = undefined
  }
}

/** One bad finding proves nothing, because the answer may be on its way. */
const isFatal = (silence: Silence, finding: Finding): boolean => {
  const now = performance.now()
  const isAlive = finding === "working" || finding === "unknown"
  silence.checkAt = now + (isAlive ? trustMillis : doubtMillis)
  if (isAlive) silence.aliveAt = now
  if (finding === "unanswered") return now - silence.aliveAt > maxUnansweredMillis
  silence.doubts = isAlive ? 0 : silence.doubts + 1
  return silence.doubts >= 2
}
