import type { SqlClient } from "@effect/sql/SqlClient"
import { Effect, identity, type Scope } from "effect"
import { traced } from "../base/tracing.js"
import type { Dialect, Dialects, Driver, Params, Results, Row, Run } from "./driver.js"
import type { DatabaseError } from "./errors.js"
import { makeSignals, type Signals } from "./signals.js"
import { makeSqlClient } from "./sqlClient.js"
import { makeTransactions } from "./transactions.js"

/**
 * The database as the subsystems use it. Statements join the calling fiber's transaction.
 *
 * `rows`, `values` and `execute` take SQL that was compiled beforehand, and cost a fraction of the tagged template.
 * On both databases parameters are written `$1`, `$2`…, in any order and as often as needed, and an integer is a number,
 * or a bigint where a number could not hold it.
 */
export interface Engine extends Signals {
  readonly dialect: Dialect
  /** Picks the one of a part's dialects that is for this database. */
  readonly pick: <D>(dialects: Dialects<D>) => D
  readonly sql: SqlClient
  readonly rows: <A = Row>(text: string, params?: Params) => Effect.Effect<ReadonlyArray<A>, DatabaseError>
  readonly values: (text: string, params?: Params) => Effect.Effect<Results["values"], DatabaseError>
  /** Runs a statement that returns no rows, and gives the number of rows that it changed. */
  readonly execute: (text: string, params?: Params) => Effect.Effect<number, DatabaseError>
  readonly transaction: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E | DatabaseError, R>
  /** Keeps one connection for all the statements and transactions of `effect`, for settings of a connection. */
  readonly withConnection: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E | DatabaseError, R>
  /** Inside a transaction: excludes every other transaction that takes the same name, until this one ends. */
  readonly lock: (name: string) => Effect.Effect<void, DatabaseError>
}

export const makeEngine = (driver: Driver, waitMillis: number): Effect.Effect<Engine, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { dialect } = driver
    const transactions = makeTransactions(driver, waitMillis)
    const run: Run = (mode, text, params) =>
      traced(transactions.run(mode, text, params), "sql.execute", () => ({
        kind: "client",
        attributes: { "db.system.name": dialect.name, "db.query.text": text }
      }))
    return {
      ...(yield* makeSignals(driver.signals)),
      dialect,
      pick: (dialects) => dialects[dialect.name],
      sql: yield* makeSqlClient(driver, transactions),
      rows: <A>(text: string, params: Params = []) =>
        run("rows", text, params) as Effect.Effect<ReadonlyArray<A>, DatabaseError>,
      values: (text, params = []) => run("values", text, params),
      execute: (text, params = []) => Effect.map(run("raw", text, params), driver.changes),
      transaction: (effect) => transactions.transaction(effect, identity),
      withConnection: transactions.withConnection,
      lock: (name) => (dialect.lock === undefined ? Effect.void : Effect.asVoid(run("raw", dialect.lock, [name])))
    }
  })
