import { SqlError } from "@effect/sql/SqlError"
import * as PgClient from "@effect/sql-pg/PgClient"
import { Effect, Redacted, Runtime, Schedule, type Scope } from "effect"
import { pollInRealTime } from "../../../base/retry.js"
import { maskUrl } from "../../../base/settings.js"
import type { Driver, Run } from "../../driver.js"
import { type DatabaseError, demoted, toSqlError } from "../../errors.js"
import { Gate } from "../../gate.js"
import type { PostgresSettings } from "../../settings.js"
import { borrow } from "../../transactions/loans.js"
import { choosesReadOnly, isReadOnly } from "./connection.js"
import { dialect } from "./dialect.js"
import { explainRefusal } from "./errors.js"
import { linkTo } from "./link.js"
import { makeListener } from "./listener.js"
import { makeNotifier } from "./notifier.js"
import { Pool } from "./pool.js"
import { runAlone, takeConnection } from "./requests.js"
import type { RawResult } from "./results.js"

const warnEveryMillis = 10_000

/** Statements that are still running get a second to end. */
const closePool = (pool: Pool): Effect.Effect<void> =>
  pollInRealTime(
    Effect.sync(() => pool.isInUse),
    (isInUse) => !isInUse,
    Schedule.intersect(Schedule.spaced(10), Schedule.recurs(100))
  ).pipe(Effect.map(() => pool.close()))

const openPool = (url: Redacted.Redacted, onRenewal: () => void): Effect.Effect<Pool, never, Scope.Scope> =>
  Effect.flatMap(Effect.runtime<never>(), (runtime) => {
    let warnedAt = -Infinity
    const onTrouble = (what: string): void => {
      onRenewal()
      if (performance.now() - warnedAt < warnEveryMillis) return
      warnedAt = performance.now()
      Runtime.runFork(runtime, Effect.logWarning(`A connection to PostgreSQL ${what}. Replacing all of them.`))
    }
    return Effect.acquireRelease(
      Effect.sync(() => new Pool(url, onTrouble)),
      closePool
    )
  })

/** A cursor lives in a transaction, which is also what keeps a pooler on one connection. */
const inOwnTransaction = (run: Run): Effect.Effect<Run, SqlError, Scope.Scope> => {
  const send = (text: string) => Effect.suspend(() => run("rows", text, []))
  return Effect.mapError(send(dialect.begin), toSqlError).pipe(
    Effect.zipRight(Effect.addFinalizer(() => Effect.ignore(send("COMMIT")))),
    Effect.as(run)
  )
}

export const postgresDriver = (
  { url, directUrl, poolSize, waitMillis }: PostgresSettings,
  readOnly: boolean
): Effect.Effect<Driver, SqlError, Scope.Scope> =>
  Effect.gen(function* () {
    let reconnectListener = (): void => {}
    const pool = yield* openPool(url, () => reconnectListener())
    const shared = new Gate(poolSize, waitMillis, "a free PostgreSQL connection (DATABASE_POOL_SIZE)")
    const reserved = new Gate(1, waitMillis, "the PostgreSQL connection that is reserved for upkeep")
    const gateFor = (urgent: boolean): Gate => (urgent && !shared.isFree ? reserved : shared)
    const run = runAlone(pool, () => shared)
    const runUrgent = runAlone(pool, () => gateFor(true))

    const lend: Driver["lend"] = <A, E, R>(...[restore, urgent, use]: Parameters<typeof lend<A, E, R>>) => {
      const gate = gateFor(urgent)
      return gate.enter(restore, false, (): Effect.Effect<A, E | SqlError, R> => {
        const connection = takeConnection(pool, gate)
        if (connection instanceof SqlError) return Effect.fail(connection)
        return use(
          linkTo(connection, () => {
            pool.give(connection)
            gate.leave()
          })
        )
      })
    }

    yield* Effect.mapError(run("rows", "SELECT 1", []), ({ cause }) => {
      return new SqlError({ message: `Cannot connect to ${maskUrl(Redacted.value(url))}: ${explainRefusal(cause)}` })
    })

    const check = Effect.flatMap(
      run("values", `SELECT ${isReadOnly}`, []),
      ([row]): Effect.Effect<void, DatabaseError> => {
        if (row?.[0] !== true || choosesReadOnly(url)) return Effect.void
        pool.renew("is read-only")
        return Effect.fail(demoted())
      }
    )
    const notifier = yield* makeNotifier(runUrgent)
    const listener = makeListener(url, directUrl, runUrgent, notifier.origin)
    reconnectListener = listener.reconnect

    return {
      dialect: readOnly ? { ...dialect, begin: "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY" } : dialect,
      compiler: PgClient.makeCompiler(),
      remote: true,
      run,
      runUrgent,
      lend,
      pinned: Effect.flatMap(borrow({ lend }), ({ run }) => inOwnTransaction(run)),
      changes: (raw) => (raw as RawResult).rowCount ?? 0,
      signals: { send: notifier.send, listen: listener.listen, setHearing: listener.setHearing },
      check,
      defineFunction: () => {}
    }
  })
