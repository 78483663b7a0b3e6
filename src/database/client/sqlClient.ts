import * as Reactivity from "@effect/experimental/Reactivity"
import * as SqlClient from "@effect/sql/SqlClient"
import type { Connection } from "@effect/sql/SqlConnection"
import { Effect } from "effect"
import { withCallSite } from "../../base/callSites.js"
import type { Driver, Link, Run } from "../driver.js"
import { toSqlError } from "../errors.js"
import { frameOf } from "../transactions/frames.js"
import { borrow } from "../transactions/loans.js"
import { runInFrame } from "../transactions/statements.js"
import type { RunTransaction } from "../transactions/transaction.js"
import { withLongLists } from "./longLists.js"
import { statementSites } from "./statementSites.js"
import { type Pinned, streamRows } from "./streamRows.js"

/** An @effect/sql client whose statements and `withTransaction` go through our transactions. */
export const makeSqlClient = (driver: Driver, transaction: RunTransaction): Effect.Effect<SqlClient.SqlClient> => {
  const sites = statementSites()
  const compiler = withLongLists(driver.compiler, driver.dialect)
  const connection = (run: Run, pinned: Pinned): Connection => {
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
  const apart: Pinned = Effect.map(driver.pinned, (run) => ({ run, withHold: false }))
  const beside = (link: Pick<Link, "run" | "cursorHome">): Pinned =>
    Effect.flatMap(link.cursorHome, (home) =>
      home === undefined ? apart : Effect.succeed({ run: link.run, withHold: home === "session" })
    )
  const pinned: Pinned = Effect.withFiberRuntime((fiber) => {
    const frame = frameOf(fiber, driver)
    if (frame === undefined) return apart
    const { cursorHome } = frame.loan.link
    return frame.transaction === undefined ? beside({ run, cursorHome }) : Effect.succeed({ run, withHold: false })
  })
  const withTransaction: SqlClient.SqlClient["withTransaction"] = (effect) => transaction(effect, toSqlError)

  return Effect.flatMap(Reactivity.make, (reactivity) =>
    SqlClient.make({
      acquirer: Effect.succeed(connection(run, pinned)),
      transactionAcquirer: Effect.map(borrow(driver), (link) => connection(link.run, beside(link))),
      compiler: sites?.watchCompiler(compiler) ?? compiler,
      spanAttributes: [["db.system.name", driver.dialect.name]]
    }).pipe(
      Effect.provideService(Reactivity.Reactivity, reactivity),
      Effect.map((client) => Object.assign(client, { withTransaction })),
      Effect.map((client) => sites?.watchClient(client) ?? client)
    )
  )
}
