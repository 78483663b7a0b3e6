import { mkdir } from "node:fs/promises"
import { dirname } from "node:path"
import { SqlError } from "@effect/sql/SqlError"
import * as Statement from "@effect/sql/Statement"
import { Effect, type Scope } from "effect"
import { realSleep } from "../../base/realTime.js"
import type { Driver, Run, SignalTransport } from "../driver.js"
import { type DatabaseError, unavailable } from "../errors.js"
import { Gate } from "../gate.js"
import { connect, isSelect } from "./connection.js"
import { dialect } from "./dialect.js"
import { isBusy } from "./errors.js"

export interface SqliteOptions {
  /** A path, or `:memory:`. */
  readonly filename: string
  readonly synchronous: "normal" | "full"
  readonly waitMillis: number
}

const pollMillis = 10

/** Tries a statement again while another process holds the lock. A busy statement has done nothing. */
const patient =
  (run: Run, waitMillis: number): Run =>
  (mode, text, params) => {
    const attempt = (since: number | undefined): ReturnType<typeof run<typeof mode>> =>
      Effect.catchAll(run(mode, text, params), (error) => {
        if (!isBusy(error)) return Effect.fail(error)
        const start = since ?? performance.now()
        const waited = performance.now() - start
        return waited > waitMillis
          ? unavailable(
              `Waited ${waitMillis} ms for another process to finish writing (DATABASE_WAIT_TIMEOUT).`,
              error.cause
            )
          : Effect.zipRight(realSleep(1 + Math.random() * Math.min(waited / 20, 10)), attempt(start))
      })
    return attempt(undefined)
  }

/** `data_version` moves when any other connection commits, so writers pay nothing and no commit is missed. */
const polling = (run: Run): SignalTransport => ({
  send: () => {},
  listen: (wake) =>
    Effect.suspend(() => {
      let seen: unknown
      return run("rows", "SELECT data_version FROM pragma_data_version", []).pipe(
        Effect.map(([row]) => {
          if (row?.data_version !== seen) wake()
          seen = row?.data_version
        }),
        Effect.ignore,
        Effect.zipRight(Effect.sleep(pollMillis)),
        Effect.forever
      )
    })
})

/**
 * One connection writes. On a file, a second one serves selects while the first is taken, so that an open
 * transaction does not hold up readers.
 */
export const sqliteDriver = (options: SqliteOptions): Effect.Effect<Driver, SqlError, Scope.Scope> =>
  Effect.gen(function* () {
    const { filename, waitMillis } = options
    const inMemory = filename === ":memory:"
    const open = Effect.map(connect(filename), (run) => patient(run, waitMillis))
    if (!inMemory) {
      yield* Effect.tryPromise({
        try: () => mkdir(dirname(filename), { recursive: true }),
        catch: (cause) => new SqlError({ cause, message: String(cause) })
      })
    }
    const writer = yield* open
    for (const pragma of ["journal_mode = WAL", "foreign_keys = ON", `synchronous = ${options.synchronous}`]) {
      yield* writer("raw", `PRAGMA ${pragma}`, [])
    }
    const reader = inMemory ? undefined : yield* open
    const gate = new Gate(1, waitMillis, "the SQLite connection, which a transaction is holding")
    const write: Run = (mode, text, params) => gate.with(writer(mode, text, params))

    const driver: Driver = {
      dialect,
      compiler: Statement.makeCompilerSqlite(),
      run: (mode, text, params) =>
        (reader !== undefined && !gate.isFree && isSelect(text) ? reader : write)(mode, text, params),
      session: (use) => gate.with(Effect.suspend(() => use(writer, () => {}))),
      pinned: Effect.succeed(reader ?? write),
      changes: (raw) => (Array.isArray(raw) ? raw.length : (raw as { changes: number }).changes),
      signals: inMemory ? { send: () => {}, listen: () => Effect.never } : polling(write)
    }
    return driver
  }).pipe(
    Effect.mapError(
      (cause: DatabaseError) =>
        new SqlError({ cause, message: `Cannot open the SQLite database ${options.filename}: ${cause.message}` })
    )
  )
