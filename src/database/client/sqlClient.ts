import * as Reactivity from "@effect/experimental/Reactivity"
import * as SqlClient from "@effect/sql/SqlClient"
import type { Connection } from "@effect/sql/SqlConnection"
import { Effect } from "effect"
import { withCallSite } from "../../base/callSites.js"
import type { Driver, Run } from "../driver.js"
import { toSqlError } from "../errors.js"
import { frameOf } from "../transactions/frames.js"
import { borrow } from "../transactions/loans.js"
import { runInFrame } from "../transactions/statements.js"
import type { RunTransaction } from "../transactions/transaction.js"
import { withLongLists } from "./longLists.js"
import { statementSites } from "./statementSites.js"
import { streamRows } from "./streamRows.js"

/** An @effect/sql client whose statements and `withTransaction` go through our transactions. */
export const makeSqlClient = (driver: Driver, transaction: RunTransaction): Effect.Effect<SqlClient.SqlClient> => {
  const sites = statementSites()
  const compiler = withLongLists(driver.compiler, driver.dialect)
  const connection = (run: Run, pinned: Driver["pinned"]): Connection => {
    const send = <M extends "rows" | "raw" | "values">(mode: M, text: string, params: ReadonlyArray<unknown>) =>
      withCallSite(
        Effect.mapError(
          Effect.suspend(() => run(mode, text, params)),
          toSqlError
        ),
        sites?.of(params)
      )
    const execute: Connection["execute"] = (text, params) => send("rows", text, params)
    return {
      execute,
      executeUnprepared: execute,
      executeRaw: (text, params) => send("raw", text, params),
      executeValues: (text, params) => send("values", text, params),
      executeStream: (text, params) => streamRows(driver.dialect, pinned, text, params)
    }
  }
  const run: Run = (mode, text, params) =>
    Effect.withFiberRuntime((fiber) => runInFrame(driver, fiber, mode, text, params))
  const pinned: Driver["pinned"] = Effect.withFiberRuntime((fiber) => {
    const frame = frameOf(fiber, driver)
    if (frame === undefined) return driver.pinned
    return frame.transaction === undefined ? frame.loan.link.pin : Effect.succeed(run)
  })
  const withTransaction: SqlClient.SqlClient["withTransaction"] = (effect) => transaction(effect, toSqlError)

  return Effect.flatMap(Reactivity.make, (reactivity) =>
    SqlClient.make({
      acquirer: Effect.succeed(connection(run, pinned)),
      transactionAcquirer: Effect.map(borrow(driver), ({ run, pin }) => connection(run, pin)),
      compiler: sites?.watchCompiler(compiler) ?? compiler,
      spanAttributes: [["db.system.name", driver.dialect.name]]
    }).pipe(
      Effect.provideService(Reactivity.Reactivity, reactivity),
      Effect.map((client) => Object.assign(client, { withTransaction })),
      Effect.map((client) => sites?.watchClient(client) ?? client)
    )
  )
}
