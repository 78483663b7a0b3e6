import { mkdir } from "node:fs/promises"
import { dirname } from "node:path"
import { SqlError } from "@effect/sql/SqlError"
import * as Statement from "@effect/sql/Statement"
import { Effect, type Scope } from "effect"
import { isDone, isFailed } from "../../../base/effectInternals.js"
import type { Driver, Link, Run } from "../../driver.js"
import { Gate } from "../../gate.js"
import type { SqliteSettings } from "../../settings.js"
import { waitingForLocks } from "./busy.js"
import { type Connection, connect } from "./connection.js"
import { dialect } from "./dialect.js"
import { translate } from "./errors.js"
import { noSignals, pollingSignals } from "./signals.js"

/** The log grows while an outside reader holds a snapshot, and is cut back to this afterwards. */
const maxIdleWalBytes = 8 * 2 ** 20

const linkTo = (connection: Connection, run: Run, gate: Gate): Link => ({
  run,
  begin: (text) => run("rows", text, []),
  enqueue: (text, params) => run("rows", text, params),
  rollBack: (texts) => Effect.forEach(texts, (text) => run("rows", text, [])),
  cursorHome: Effect.succeed("session"),
  release: () => {
    if (connection.inTransaction) connection.run("rows", "ROLLBACK", [])
    gate.leave()
  }
})

/**
 * One connection writes. On a file, a second one serves queries while the first is taken, so that an open
 * transaction does not hold up readers.
 */
export const sqliteDriver = (
  { filename, synchronous, waitMillis }: SqliteSettings,
  readOnly: boolean
): Effect.Effect<Driver, SqlError, Scope.Scope> =>
  Effect.gen(function* () {
    const inMemory = filename === ":memory:"
    if (!inMemory && !readOnly) {
      yield* Effect.tryPromise({ try: () => mkdir(dirname(filename), { recursive: true }), catch: translate })
    }
    const writer = yield* connect(filename, readOnly)
    const onWriter = waitingForLocks(writer, waitMillis)
    const pragmas = ["foreign_keys = ON", `synchronous = ${synchronous}`, `journal_size_limit = ${maxIdleWalBytes}`]
    for (const pragma of [readOnly ? "schema_version" : "journal_mode = WAL", ...pragmas]) {
      yield* onWriter("raw", `PRAGMA ${pragma}`, [])
    }
    const reader = inMemory ? undefined : yield* connect(filename, readOnly)
    const onReader = reader && waitingForLocks(reader, waitMillis)
    const gate = new Gate(1, waitMillis, "the SQLite connection, which a transaction is holding")
    const link = linkTo(writer, onWriter, gate)

    const write =
      (urgent: boolean): Run =>
      (mode, text, params) => {
        const attempt = gate.isFree ? onWriter(mode, text, params) : undefined
        if (attempt !== undefined && (isDone(attempt) || isFailed(attempt))) return attempt
        return gate.with(attempt ?? Effect.suspend(() => onWriter(mode, text, params)), urgent)
      }
    const route =
      (orElse: Run): Run =>
      (mode, text, params) =>
        (!gate.isFree && onReader !== undefined && reader?.canQuery(text) ? onReader : orElse)(mode, text, params)
    const run = route(write(false))

    const driver: Driver = {
      dialect: readOnly ? { ...dialect, begin: "BEGIN" } : dialect,
      compiler: Statement.makeCompilerSqlite(),
      remote: false,
      run,
      runUrgent: route(write(true)),
      lend: (restore, urgent, use) => gate.enter(restore, urgent, () => use(link)),
      pinned: Effect.succeed(onReader ?? run),
      changes: (raw) => (Array.isArray(raw) ? raw.length : (raw as { changes: number }).changes),
      signals: inMemory ? noSignals : pollingSignals(write(false)),
      check: Effect.asVoid(Effect.suspend(() => run("rows", "SELECT 1", []))),
      defineFunction: (name, implementation) => {
        writer.defineFunction(name, implementation)
        reader?.defineFunction(name, implementation)
      }
    }
    return driver
  }).pipe(
    Effect.mapError(
      (cause) => new SqlError({ cause, message: `Cannot open the SQLite database ${filename}: ${cause.message}` })
    )
  )
