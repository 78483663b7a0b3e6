import * as Reactivity from "@effect/experimental/Reactivity"
import type { Connection } from "@effect/sql/SqlConnection"
import { SqlError } from "@effect/sql/SqlError"
import * as PgClient from "@effect/sql-pg/PgClient"
import { Effect, Redacted, Scope } from "effect"
import pg from "pg"
import { inRealTime } from "../../base/realTime.js"
import { maskUrl } from "../../base/settings.js"
import type { Driver, Params, Results, Run } from "../driver.js"
import { type DatabaseError, toSqlError } from "../errors.js"
import { Gate } from "../gate.js"
import { hold } from "../hold.js"
import { dialect } from "./dialect.js"
import { translate } from "./errors.js"
import { postgresSignals } from "./signals.js"
import { bind, types } from "./values.js"

export interface PostgresOptions {
  readonly url: Redacted.Redacted
  readonly poolSize: number
  readonly waitMillis: number
}

const runOn =
  (connection: Connection, onInterrupt: () => void): Run =>
  <M extends keyof Results>(mode: M, text: string, params: Params) =>
    Effect.suspend((): Effect.Effect<unknown, SqlError> => {
      const bound = params.map(bind)
      if (mode === "values") return connection.executeValues(text, bound)
      return mode === "rows" ? connection.execute(text, bound, undefined) : connection.executeRaw(text, bound)
    }).pipe(
      Effect.onInterrupt(() => Effect.sync(onInterrupt)),
      Effect.mapError(({ cause }) => translate(cause))
    ) as Effect.Effect<Results[M], DatabaseError>

export const postgresDriver = (options: PostgresOptions): Effect.Effect<Driver, SqlError, Scope.Scope> =>
  Effect.gen(function* () {
    const config: pg.ClientConfig = {
      connectionString: Redacted.value(options.url),
      application_name: "keelson",
      connectionTimeoutMillis: 5000,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      types
    }
    const client = yield* PgClient.fromPool({
      acquire: Effect.acquireRelease(
        Effect.sync(() =>
          new pg.Pool({
            ...config,
            // The gate below lends all but one, which stays free for cancelling an interrupted statement.
            max: options.poolSize + 1,
            onConnect: (connection) =>
              connection.on("error", () => {}).query("SET TIME ZONE 'UTC'; SET DateStyle = ISO")
          }).on("error", () => {})
        ),
        (pool) =>
          Effect.promise(() => pool.end()).pipe(Effect.interruptible, Effect.timeoutOption("1 second"), inRealTime)
      )
    }).pipe(Effect.provideServiceEffect(Reactivity.Reactivity, Reactivity.make))
    const gate = new Gate(options.poolSize, options.waitMillis, "a free PostgreSQL connection (DATABASE_POOL_SIZE)")

    // `reserve` leaks its connection when interrupted, so it is not. The gate keeps it from waiting long.
    const session: Driver["session"] = (use) =>
      gate.with(
        Effect.scopedWith((scope) =>
          Scope.extend(client.reserve, scope).pipe(
            Effect.uninterruptible,
            Effect.mapError(({ cause }) => toSqlError(translate(cause))),
            Effect.flatMap((connection) => {
              // A cancel request may arrive late, so a connection that was sent one serves nobody else.
              let spent = false
              const discard = (): void => {
                spent = true
              }
              const close = Effect.sync(() => spent && (connection as Connection & { pg: pg.Client }).pg.end())
              return Effect.ensuring(use(runOn(connection, discard), discard), close)
            })
          )
        )
      )
    const run: Run = (mode, text, params) => session((run) => run(mode, text, params))

    yield* Effect.mapError(run("raw", "SELECT 1", []), (error) => {
      const reason = error.cause instanceof Error ? error.cause.message || String(error.cause) : error.message
      return new SqlError({ message: `Cannot connect to ${maskUrl(Redacted.value(options.url))}: ${reason}` })
    })

    return {
      dialect,
      compiler: PgClient.makeCompiler(),
      run,
      session,
      pinned: hold<Run, SqlError>(session),
      changes: (raw) => (raw as pg.QueryResult).rowCount ?? 0,
      signals: yield* postgresSignals(config, run)
    }
  })
