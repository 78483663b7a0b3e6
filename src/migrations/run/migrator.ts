import { SqlClient } from "@effect/sql/SqlClient"
import type { SqlError } from "@effect/sql/SqlError"
import { Cause, DateTime, Effect, Option, Predicate } from "effect"
import { traced } from "../../base/tracing.js"
import type { Engine } from "../../database/internal.js"
import type { Migration } from "../define/migration.js"
import { MigrationError } from "../errors.js"
import { addEntry, type Entry, ensureLedger, readEntries, readLedger, removeEntry } from "./ledger.js"
import { inTransaction, type Turn, underLease } from "./turns.js"

/** `missing` means that the database has had a migration that is not in the list. */
export type Status =
  | { readonly name: string; readonly state: "pending" }
  | {
      readonly name: string
      readonly state: "applied" | "missing"
      readonly batch: number
      readonly appliedAt: DateTime.Utc
    }

type Migrations = ReadonlyArray<Migration<unknown>>

/** The names of the migrations that this process applied or undid. The caller knows which services they need. */
export type Run = Effect.Effect<ReadonlyArray<string>, MigrationError | SqlError, unknown>

const includes = (list: ReadonlyArray<{ readonly name: string }>, name: string): boolean =>
  list.some((item) => item.name === name)

const checkedLedger = (engine: Engine, migrations: Migrations): Effect.Effect<ReadonlyArray<Entry>, SqlError> => {
  const names = migrations.map(({ name }) => name)
  const repeated = names.find((name, index) => names.indexOf(name) < index)
  return repeated === undefined
    ? readLedger(engine)
    : Effect.dieMessage(`Two migrations are named ${repeated}. Give each a name of its own.`)
}

const failureOf = (
  { name, transaction }: Migration<unknown>,
  direction: "up" | "down",
  cause: unknown
): MigrationError => {
  const reason = Predicate.hasProperty(cause, "message") && cause.message !== "" ? cause.message : cause
  const what = direction === "up" ? "The migration" : "Rolling back the migration"
  const outcome = transaction === false ? "outside a transaction, so what it had done stays" : "and changed nothing"
  return new MigrationError({ migration: name, message: `${what} ${name} failed ${outcome}: ${String(reason)}`, cause })
}

const takeTurns = (
  engine: Engine,
  direction: "up" | "down",
  turns: ReadonlyArray<Turn<unknown> & { readonly migration: Migration<unknown> }>
): Run =>
  Effect.gen(function* () {
    const done: Array<string> = []
    for (const { migration, ...turn } of turns) {
      const attempt = (migration.transaction === false ? underLease : inTransaction)(engine, turn).pipe(
        Effect.provideService(SqlClient, engine.sql),
        Effect.catchAllCause((cause) => failureOf(migration, direction, Cause.squash(cause)))
      )
      const attributes = { "migration.name": migration.name }
      if (yield* traced(attempt, `migration.${direction}`, () => ({ attributes }))) done.push(migration.name)
    }
    return done
  })

const isApplied = (engine: Engine, name: string) => Effect.map(readEntries(engine), (all) => includes(all, name))

/** With nothing pending it only reads, and takes no lock. */
export const applyPending = (engine: Engine, migrations: Migrations): Run =>
  Effect.gen(function* () {
    const before = yield* checkedLedger(engine, migrations)
    const pending = migrations.filter(({ name }) => !includes(before, name))
    if (pending.length === 0) return []
    // SQLite answers at once, so a run that started with this one has yet to see what is pending.
    yield* Effect.yieldNow()
    yield* ensureLedger(engine)
    // Processes that share the work of one run share its batch.
    const batch = Effect.map(readEntries(engine), (entries) => {
      const last = entries.at(-1)
      return last !== undefined && includes(pending, last.name) ? last.batch : (last?.batch ?? 0) + 1
    })
    const turns = pending.map((migration) => ({
      migration,
      isDue: Effect.negate(isApplied(engine, migration.name)),
      work: migration.up,
      record: Effect.flatMap(batch, (number) => addEntry(engine, migration.name, number))
    }))
    return yield* takeTurns(engine, "up", turns)
  })

/** Undoes the entries that `choose` picks, once it is sure that each can be undone. */
export const undo = (
  engine: Engine,
  migrations: Migrations,
  choose: (latestFirst: ReadonlyArray<Entry>) => ReadonlyArray<Entry>
): Run =>
  Effect.gen(function* () {
    const entries = yield* checkedLedger(engine, migrations)
    const turns = yield* Effect.forEach(choose(entries.toReversed()), ({ name }) => {
      const migration = migrations.find((listed) => listed.name === name)
      if (migration === undefined || Option.isNone(migration.down)) {
        const why = migration === undefined ? "is not in the list. Put it back" : "has no down. Give it one"
        return new MigrationError({ migration: name, message: `Nothing was rolled back, because ${name} ${why}.` })
      }
      const work = migration.down.value
      return Effect.succeed({ migration, isDue: isApplied(engine, name), work, record: removeEntry(engine, name) })
    })
    return yield* takeTurns(engine, "down", turns)
  })

export const statusOf = (engine: Engine, migrations: Migrations): Effect.Effect<ReadonlyArray<Status>, SqlError> =>
  Effect.map(checkedLedger(engine, migrations), (entries) => [
    ...entries.map(
      ({ name, batch, appliedAt }): Status => ({
        name,
        state: includes(migrations, name) ? "applied" : "missing",
        batch,
        appliedAt: DateTime.unsafeMake(appliedAt)
      })
    ),
    ...migrations.filter(({ name }) => !includes(entries, name)).map(({ name }): Status => ({ name, state: "pending" }))
  ])
