import { randomBytes } from "node:crypto"
import { Exit, Redacted } from "effect"
import type pg from "pg"
import type { Results } from "../../driver.js"
import { type DatabaseError, demoted } from "../../errors.js"
import { Batch, type Statement } from "./batch.js"
import { type Client, newClient, sendCancel } from "./client.js"
import { isReadOnlyRefusal, isServerOutage, lostConnection, translate } from "./errors.js"
import { PreparedStatements } from "./prepared.js"

/** A batch that somebody has asked for. */
export interface Request {
  readonly statements: ReadonlyArray<Statement>
  readonly mode: keyof Results
  done: (exit: Exit.Exit<unknown, DatabaseError>) => void
}

/** What the server said of itself when the connection was made. */
export interface Backend {
  readonly pid: number
  /** With the process id, it tells this server's process from another server's. */
  readonly serverStart: string
  readonly isPooled: boolean
  readonly isReadOnly: boolean
}

export const serverStart = "extract(epoch FROM pg_postmaster_start_time())::text"
export const isReadOnly = "current_setting('transaction_read_only')::boolean"

export const choosesReadOnly = (url: Redacted.Redacted): boolean =>
  Redacted.value(url).includes("transaction_read_only")

// By default the server takes two hours to notice that a client's machine has gone, and keeps its locks until then.
const keepAlive = `CASE WHEN pg_backend_pid() = $1::bigint AND current_setting('tcp_keepalives_idle') = '7200' THEN
  set_config('tcp_keepalives_idle', '30', false) || set_config('tcp_keepalives_interval', '5', false) END`

const hello = `SELECT pg_backend_pid(), ${serverStart}, ${isReadOnly}, ${keepAlive}`
const asksForReadOnly = /read\s+only\b|transaction_read_only'?\s*(?:=|,|to\b)/i

/** Most statements end sooner than a cancel request, which costs a connection, would arrive. */
const cancelAfterMillis = 20
const cancelAgainMillis = 500

/** One connection. It starts to connect at once, and runs its requests in the order given. */
export class Connection {
  readonly client: Client
  /** Finds its statements in `pg_stat_activity` when a pooler hides the process id. */
  readonly label = `/*${randomBytes(8).toString("hex")}*/`
  backend: Backend | undefined
  /** The request that the server has not finished answering. */
  current: Request | undefined
  /** Why it can no longer be used. */
  failure: DatabaseError | undefined
  /** A cancel request may arrive late, so a connection that has had one serves nobody else. */
  wasCancelled = false
  /** Idle, in a transaction, or in one that has failed. */
  private status = "I"
  private batch: Batch | undefined
  private readonly waiting: Array<Request> = []
  private prepared: PreparedStatements | undefined
  /** Nothing is sent while it connects, or while a cancel request is on its way. */
  private isHeld = true
  private wantsReadOnly = false

  constructor(
    private readonly url: Redacted.Redacted,
    private readonly onDemoted: () => void = () => {}
  ) {
    this.client = newClient(url)
    this.client.on("error", (error) => this.lose(error))
    this.client.connect((error: unknown) => (error ? this.lose(error) : this.greet()))
  }

  get inTransaction(): boolean {
    return this.status !== "I"
  }

  has(request: Request): boolean {
    return this.current === request || this.waiting.includes(request)
  }

  send(request: Request): void {
    const { failure } = this
    if (failure !== undefined) {
      queueMicrotask(() => request.done(Exit.fail(failure)))
      return
    }
    this.waiting.push(request)
    this.sendNext()
  }

  /** Stops a request on the server, soon, unless it ends first. Its `done` is still called. */
  cancel(request: Request, afterMillis: number = cancelAfterMillis): void {
    setTimeout(() => {
      if (this.current !== request) return this.has(request) ? this.cancel(request) : undefined
      this.isHeld = this.wasCancelled = true
      sendCancel(this.client, () => {
        this.isHeld = false
        // A pooler drops the request while the statement still waits for a server.
        if (this.current === request) this.cancel(request, cancelAgainMillis)
        else this.sendNext()
      })
    }, afterMillis).unref()
  }

  /** Closes the socket, and fails every request. The server rolls back what is open. */
  close(failure: DatabaseError = lostConnection(new Error("The connection was closed."))): void {
    if (this.failure !== undefined) return
    this.failure = failure
    const { stream } = this.client.connection
    if (this.backend === undefined || this.current !== undefined) stream.destroy()
    else {
      this.client.end(() => {})
      stream.destroySoon()
    }
    this.batch?.callback?.()
    const requests = [...(this.current === undefined ? [] : [this.current]), ...this.waiting.splice(0)]
    this.current = this.batch = undefined
    for (const request of requests) request.done(Exit.fail(failure))
  }

  private lose(cause: unknown): void {
    if (this.failure === undefined) this.close(lostConnection(this.batch?.error ?? cause))
  }

  private greet(): void {
    // After this turn, because the client is still handing out the message that ended the start.
    process.nextTick(() => {
      if (this.failure !== undefined) return
      this.client.connection.on("readyForQuery", ({ status }: { status: string }) => this.settle(status))
      this.start({
        statements: [{ text: hello, values: [String(this.client.processID)] }],
        mode: "values",
        done: (exit) => {
          if (exit._tag === "Failure")
            return this.lose(exit.cause._tag === "Fail" ? exit.cause.error.cause : exit.cause)
          const [[pid, serverStart, isReadOnly]] = exit.value as [[number, string, boolean]]
          // A pooler makes up the process id that it gives a client.
          this.backend = { pid, serverStart, isReadOnly, isPooled: pid !== this.client.processID }
          if (!this.backend.isPooled) this.prepared = new PreparedStatements()
          this.isHeld = false
        }
      })
    })
  }

  private sendNext(): void {
    const request = this.isHeld || this.current !== undefined ? undefined : this.waiting.shift()
    if (request !== undefined) this.start(request)
  }

  private start(request: Request, statements: ReadonlyArray<Statement> = request.statements): void {
    const isIdle = !this.inTransaction
    if (isIdle) this.wantsReadOnly = false
    for (const { text } of statements) this.wantsReadOnly ||= asksForReadOnly.test(text)
    const { prepared } = this
    this.current = request
    const manner = { prepared, label: prepared === undefined ? this.label : "", isIdle }
    this.batch = new Batch(statements, request.mode, manner, (cause) => {
      // The client's own `query_timeout` leaves the statement running.
      if (this.current === request && !this.client.connection.stream.destroyed) sendCancel(this.client, () => {})
      this.lose(cause)
    })
    this.client.query(this.batch as unknown as pg.Submittable)
  }

  private settle(status: string): void {
    const { batch, current } = this
    if (batch === undefined || current === undefined) return
    this.status = status
    batch.callback?.()
    const error = batch.error as Partial<pg.DatabaseError> | undefined
    if (batch.mayBeStale && !this.wasCancelled) {
      const rollback = this.inTransaction ? [{ text: "ROLLBACK", values: [] }] : []
      this.start(current, [...rollback, ...current.statements])
      return
    }
    if (error !== undefined && isServerOutage(error)) {
      this.lose(error)
      return
    }
    if (error !== undefined && isReadOnlyRefusal(error) && !this.isReadOnlyByChoice) {
      this.onDemoted()
      this.close(demoted(error))
      return
    }
    this.current = this.batch = undefined
    current.done(error === undefined ? Exit.succeed(batch.result) : Exit.fail(translate(error)))
    this.sendNext()
  }

  get isReadOnlyByChoice(): boolean {
    return this.wantsReadOnly || choosesReadOnly(this.url)
  }
}

/** Runs one statement of the driver's own, and gives its rows. */
export const ask = (connection: Connection, text: string, ...values: Array<string>): Promise<Results["values"]> =>
  new Promise((resolve, reject) =>
    connection.send({
      statements: [{ text, values }],
      mode: "values",
      done: (exit) =>
        exit._tag === "Success"
          ? resolve(exit.value as Results["values"])
          : reject(exit.cause._tag === "Fail" ? exit.cause.error : exit.cause)
    })
  )
