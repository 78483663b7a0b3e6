import Sqlite from "better-sqlite3"
import { Effect, Exit, type Scope } from "effect"
import { LRUCache } from "lru-cache"
import type { Params, Results, SqlFunction } from "../../driver.js"
import type { DatabaseError } from "../../errors.js"
import { translate } from "./errors.js"
import { toPositional } from "./parameters.js"
import { bind, narrow } from "./values.js"

const maxPrepared = 500
const firstWord = /^(?:\s|--.*|\/\*[\s\S]*?\*\/)*(\w*)/

const verbOf = (text: string): string => firstWord.exec(text)?.[1]?.toLowerCase() ?? ""

interface Prepared {
  readonly statement: Sqlite.Statement
  readonly order: ReadonlyArray<number> | undefined
  readonly givesRows: boolean
  /** Whether it only reads, and so can be run twice, or on another connection. */
  readonly isQuery: boolean
  asArrays: boolean
  asBigints: boolean
}

const readRows = (prepared: Prepared, bound: Params, asArrays: boolean, asBigints: boolean): Array<unknown> => {
  const { statement } = prepared
  if (prepared.asArrays !== asArrays) statement.raw(asArrays)
  if (prepared.asBigints !== asBigints) statement.safeIntegers(asBigints)
  prepared.asArrays = asArrays
  prepared.asBigints = asBigints
  return statement.all(bound)
}

const execute = (prepared: Prepared, mode: keyof Results, params: Params): unknown => {
  const { order } = prepared
  const bound = order === undefined ? params.map(bind) : order.map((index) => bind(params[index]))
  if (!prepared.givesRows) {
    const result = prepared.statement.run(bound)
    if (mode !== "raw") return []
    narrow(result)
    return result
  }
  // Reading every integer as a bigint is slow, so a query does so only when a first read may have rounded one.
  if (prepared.isQuery) {
    const rows = readRows(prepared, bound, mode === "values", false)
    if (narrow(rows)) return rows
  }
  const rows = readRows(prepared, bound, mode === "values", true)
  narrow(rows)
  return rows
}

/** One connection, which never waits for a lock: that wait would block the event loop. */
export class Connection {
  private readonly prepared = new LRUCache<string, Prepared>({ max: maxPrepared })

  constructor(private readonly database: Sqlite.Database) {}

  get inTransaction(): boolean {
    return this.database.open && this.database.inTransaction
  }

  run<M extends keyof Results>(mode: M, text: string, params: Params): Exit.Exit<Results[M], DatabaseError> {
    try {
      return Exit.succeed(execute(this.prepare(text), mode, params) as Results[M])
    } catch (cause) {
      return Exit.fail(translate(cause))
    }
  }

  /** Whether a statement only reads what this connection can see. */
  canQuery(text: string): boolean {
    try {
      return /^(select|with|values)$/.test(verbOf(text)) && this.prepare(text).isQuery
    } catch {
      return false
    }
  }

  defineFunction(name: string, implementation: SqlFunction): void {
    this.database.function(name, { deterministic: true }, implementation as (...args: Array<unknown>) => unknown)
  }

  private prepare(numbered: string): Prepared {
    const known = this.prepared.get(numbered)
    if (known !== undefined) return known
    const { text, order } = toPositional(numbered)
    const statement = this.database.prepare(text).safeIntegers(true)
    // A pragma does its work as it is prepared.
    const isPragma = verbOf(text) === "pragma"
    const isQuery = statement.reader && statement.readonly && !isPragma
    const prepared = { statement, order, givesRows: statement.reader, isQuery, asArrays: false, asBigints: true }
    if (!isPragma) this.prepared.set(numbered, prepared)
    return prepared
  }
}

export const connect = (filename: string, readonly: boolean): Effect.Effect<Connection, DatabaseError, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.try({ try: () => new Sqlite(filename, { timeout: 0, readonly }), catch: translate }),
    (database) => Effect.sync(() => database.close())
  ).pipe(Effect.map((database) => new Connection(database)))
