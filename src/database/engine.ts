import type { SqlClient } from "@effect/sql/SqlClient"
import { Effect, identity, type Scope } from "effect"
import { type AnyFiber, isDone } from "../base/effectInternals.js"
import { hasTracer, traced } from "../base/tracing.js"
import { makeSqlClient } from "./client/sqlClient.js"
import type { Dialect, Dialects, Driver, Params, Results, Row } from "./driver.js"
import type { DatabaseError } from "./errors.js"
import { countSchemaChanges } from "./schemaChanges.js"
import { makeSignals, type Signals } from "./signals.js"
import { makeEndings } from "./transactions/endings.js"
import { frameOf, isUpkeep } from "./transactions/frames.js"
import { withConnection } from "./transactions/loans.js"
import { retryingConflicts } from "./transactions/retries.js"
import { enqueueInFrame, runInFrame } from "./transactions/statements.js"
import { makeTransaction, type RunTransaction } from "./transactions/transaction.js"

interface TransactionOptions {
  readonly retries?: number | undefined
}

/**
 * The database as the parts use it. Statements join the calling fiber's transaction.
 *
 * `rows`, `values` and `execute` take SQL that was compiled beforehand, and cost a fraction of the tagged template.
 * On both databases parameters are written `$1`, `$2`…, in any order and as often as needed, and an integer is a number,
 * or a bigint where a number could not hold it.
 */
export interface Engine extends Signals, Pick<Driver, "check"> {
  readonly dialect: Dialect
  /** Picks the one of a part's dialects that is for this database. */
  readonly pick: <D>(dialects: Dialects<D>) => D
  readonly sql: SqlClient
  readonly rows: <A = Row>(text: string, params?: Params) => Effect.Effect<ReadonlyArray<A>, DatabaseError>
  readonly values: (text: string, params?: Params) => Effect.Effect<Results["values"], DatabaseError>
  /** Runs a statement that returns no rows, and gives the number of rows that it changed. */
  readonly execute: (text: string, params?: Params) => Effect.Effect<number, DatabaseError>
  /**
   * `values` and `execute` for code that `fiber` is running. A statement that can run at once, as most do on SQLite, has
   * run when they return, and the effect is then only its outcome.
   */
  readonly valuesOn: (fiber: AnyFiber, text: string, params: Params) => Effect.Effect<Results["values"], DatabaseError>
  readonly executeOn: (fiber: AnyFiber, text: string, params: Params) => Effect.Effect<number, DatabaseError>
  /**
   * A write whose result is not needed. In a transaction on PostgreSQL it saves a round trip by travelling with the next
   * statement or the commit, and its failure is then theirs. Anywhere else it runs at once.
   */
  readonly enqueue: (text: string, params?: Params) => Effect.Effect<unknown, DatabaseError>
  /** An outermost transaction runs up to `retries` more times after a deadlock or a serialisation failure. */
  readonly transaction: <A, E, R>(
    effect: Effect.Effect<A, E, R>,
    options?: TransactionOptions
  ) => Effect.Effect<A, E | DatabaseError, R>
  /**
   * For short work that must not wait behind the program's own, such as renewing a lease. It has a reserved connection
   * on PostgreSQL, and goes to the front of the line on SQLite.
   */
  readonly upkeep: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  /** Keeps one connection for all the statements and transactions of `effect`. A pooler does not honour that. */
  readonly withConnection: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E | DatabaseError, R>
  /** Inside a transaction: excludes every other transaction that takes the same name, until this one ends. */
  readonly lock: (name: string) => Effect.Effect<void, DatabaseError>
  /** A number that moves whenever this process may have changed a table's definition, or has undone such a change. */
  readonly schemaChanges: () => number
  /** Gives SQLite's connections a function. It does nothing on PostgreSQL. */
  readonly defineFunction: Driver["defineFunction"]
}

export interface Waits {
  readonly waitMillis: number
  readonly graceMillis: number
}

export const makeEngine = (plainDriver: Driver, waits: Waits): Effect.Effect<Engine, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { driver, schemaChanges } = countSchemaChanges(plainDriver)
    const { dialect } = driver
    const signals = yield* makeSignals(driver.signals)
    const untraced = makeTransaction(driver, waits.waitMillis, yield* makeEndings(waits.graceMillis))
    const transaction: RunTransaction = (effect, own) => traced(untraced(effect, own), "sql.transaction")

    const statement = <A>(
      text: string,
      send: (fiber: AnyFiber) => Effect.Effect<A, DatabaseError>
    ): Effect.Effect<A, DatabaseError> =>
      Effect.withFiberRuntime((fiber) =>
        hasTracer(fiber)
          ? traced(Effect.withFiberRuntime(send), "sql.execute", () => ({
              kind: "client",
              attributes: { "db.system.name": dialect.name, "db.query.text": text }
            }))
          : send(fiber)
      )
    const run = <M extends keyof Results>(mode: M, text: string, params: Params) =>
      statement(text, (fiber) => runInFrame(driver, fiber, mode, text, params))
    const runOn = <M extends keyof Results>(fiber: AnyFiber, mode: M, text: string, params: Params) =>
      driver.remote || hasTracer(fiber) ? run(mode, text, params) : runInFrame(driver, fiber, mode, text, params)

    return {
      ...signals,
      dialect,
      pick: (dialects) => dialects[dialect.name],
      sql: yield* makeSqlClient(driver, transaction),
      rows: <A>(text: string, params: Params = []) =>
        run("rows", text, params) as Effect.Effect<ReadonlyArray<A>, DatabaseError>,
      values: (text, params = []) => run("values", text, params),
      execute: (text, params = []) => Effect.map(run("raw", text, params), driver.changes),
      valuesOn: (fiber, text, params) => runOn(fiber, "values", text, params),
      executeOn: (fiber, text, params) => {
        const raw = runOn(fiber, "raw", text, params)
        return isDone(raw) ? Effect.succeed(driver.changes(raw.value)) : Effect.map(raw, driver.changes)
      },
      enqueue: (text, params = []) => statement(text, (fiber) => enqueueInFrame(driver, fiber, text, params)),
      transaction: <A, E, R>(effect: Effect.Effect<A, E, R>, options?: TransactionOptions) => {
        const once = transaction(effect, identity<DatabaseError>)
        const retries = options?.retries ?? 0
        return retries === 0
          ? once
          : Effect.withFiberRuntime<A, E | DatabaseError, R>((fiber) =>
              frameOf(fiber, driver)?.transaction === undefined ? retryingConflicts(once, retries) : once
            )
      },
      upkeep: (effect) => Effect.locally(effect, isUpkeep, true),
      withConnection: (effect) => withConnection(driver, waits.waitMillis, effect),
      lock: (name) => (dialect.lock === undefined ? Effect.void : Effect.asVoid(run("raw", dialect.lock, [name]))),
      check: driver.check,
      schemaChanges,
      defineFunction: driver.defineFunction
    }
  })
