import type { FieldDef } from "pg"
import type { Params, Results } from "../../driver.js"
import type { Wire } from "./client.js"
import type { Prepared, PreparedStatements } from "./prepared.js"
import { Columns, noColumns, type RawResult, rawResult } from "./results.js"
import { toWire, type WireValue } from "./values.js"

export interface Statement {
  readonly text: string
  readonly values: ReadonlyArray<WireValue>
}

const maxValues = 65_535

/** Throws for what cannot be sent, before anything is: such a mistake must not cost the connection. */
export const toStatement = (text: string, params: Params): Statement => {
  if (params.length > maxValues) throw new RangeError(`A statement takes ${maxValues} values, not ${params.length}.`)
  if (text.includes("\0")) throw new RangeError("A statement cannot hold a NUL character.")
  return { text, values: params.map(toWire) }
}

/** Text that may be several statements. Only the simple protocol takes that, and so it travels alone. */
export const isScript = ({ text, values }: Statement): boolean => values.length === 0 && text.includes(";")

/** How a connection wants its statements sent. */
export interface Manner {
  /** Absent behind a pooler, where the next transaction may be on another connection. */
  readonly prepared: PreparedStatements | undefined
  /** A comment before each statement. */
  readonly label: string
  /** Whether the whole batch could be sent again, because no transaction is open. */
  readonly isIdle: boolean
}

// A prepared statement fails once its table has been altered. In the middle of a transaction nothing could make up for
// that, so only statements that no app's migration can affect are prepared there.
const ownTable = /\b(?:FROM|INTO|UPDATE) keelson_/
const isStable = (text: string): boolean => text === "COMMIT" || ownTable.test(text)

/**
 * Statements that share one round trip, as a query object for pg's client. The first that fails ends the batch, and
 * the result is the last one's.
 */
export class Batch {
  /** The server's error, or what a row's parser threw. */
  error: unknown
  /** Set by pg's client when the URL has a `query_timeout`, and called to stop that timer. */
  callback: (() => void) | undefined
  private readonly plans: Array<Prepared | undefined> = []
  private reused = 0
  private finished = 0
  private columns: Columns | undefined
  private rows: Array<unknown> = []
  private readonly results: Array<readonly [tag: string, rows: Array<unknown>, columns: Columns]> = []

  constructor(
    private readonly statements: ReadonlyArray<Statement>,
    private readonly mode: keyof Results,
    private readonly manner: Manner,
    private readonly onLost: (cause: unknown) => void
  ) {}

  /** Whether it may have failed only because a prepared statement is out of date, and can be sent again. */
  get mayBeStale(): boolean {
    if (this.error === undefined || !this.manner.isIdle || this.reused === 0) return false
    const { code = "", where = "" } = this.error as { code?: string; where?: string }
    // Bad data counts only in a parameter, whose type was fixed when the statement was prepared.
    return /^(0A|26|42)/.test(code) || (code.startsWith("22") && /\$\d/.test(where))
  }

  get result(): unknown {
    const all = this.results.map(([tag, rows, columns]): RawResult | Array<unknown> =>
      this.mode === "raw" ? rawResult(tag, rows, columns) : rows
    )
    if (all.length > 1) return all
    return all[0] ?? (this.mode === "raw" ? rawResult("", [], noColumns) : [])
  }

  private get isScript(): boolean {
    return isScript(this.statements[0] as Statement)
  }

  submit(wire: Wire): void {
    const { prepared, label, isIdle } = this.manner
    if (this.isScript) {
      wire.query(label + this.statements[0]?.text)
      return
    }
    wire.stream.cork()
    for (const name of prepared?.takeExpired(performance.now()) ?? []) wire.close({ type: "S", name })
    for (const { text, values } of this.statements) {
      const named = isIdle || isStable(text) ? prepared : undefined
      const known = named?.find(text)
      const plan = known ?? named?.add(text)
      const name = plan?.name ?? ""
      if (known === undefined) wire.parse({ name, text: label + text })
      else this.reused++
      wire.bind({ statement: name, values })
      if (this.plans.push(plan) === this.statements.length && plan?.columns === undefined) wire.describe({ type: "P" })
      wire.execute()
    }
    wire.sync()
    wire.stream.uncork()
    this.columns = this.plans.at(-1)?.columns
  }

  private get isAtLast(): boolean {
    return this.finished >= this.statements.length - 1
  }

  handleRowDescription({ fields }: { fields: ReadonlyArray<FieldDef> }): void {
    this.columns = new Columns(fields)
  }

  handleDataRow({ fields }: { fields: Array<unknown> }): void {
    if (this.columns === undefined || !this.isAtLast) return
    try {
      this.rows.push(this.mode === "values" ? this.columns.toArray(fields) : this.columns.toRow(fields))
    } catch (error) {
      this.error ??= error
    }
  }

  handleCommandComplete({ text }: { text: string }): void {
    if (text === "DISCARD ALL" || text === "DEALLOCATE ALL") this.manner.prepared?.forgetAll()
    if (this.isAtLast) {
      const columns = this.columns ?? noColumns
      const plan = this.plans.at(-1)
      if (plan !== undefined) plan.columns = columns
      this.results.push([text, this.rows, columns])
      this.rows = []
      this.columns = undefined
    }
    this.finished++
  }

  handleEmptyQuery(): void {
    this.finished++
  }

  handleError(error: Error & { severity?: string }): void {
    if (error.severity === undefined) {
      this.onLost(error)
      return
    }
    this.error = error
    // The server skipped the rest of the batch, so it may not have what was being prepared.
    if (this.reused < this.plans.length || this.mayBeStale) this.manner.prepared?.forgetAll()
  }

  handleCopyInResponse(wire: Wire): void {
    wire.sendCopyFail("COPY FROM STDIN is not supported")
    // The server ignores a Sync that comes while it waits for rows.
    if (!this.isScript) wire.sync()
  }

  handleCopyData(): void {}

  /** The connection listens for this itself, because the client does not pass it on after an error. */
  handleReadyForQuery(): void {}
}
