import { SqlClient } from "@effect/sql/SqlClient"
import type { SqlError } from "@effect/sql/SqlError"
import { Cause, Data, DateTime, Effect, Layer, Option, Predicate } from "effect"
import { traced } from "../base/tracing.js"
import { Database } from "../database/Database.js"
import { dialectOf } from "./dialects.js"
import { type Entry, type Ledger, openLedger } from "./ledger.js"

/** A named change to the database. `R` is what it needs besides `Database` and `SqlClient`. */
export interface Migration<out R = never> {
  readonly name: string
  readonly up: Effect.Effect<unknown, unknown, R | Database | SqlClient>
  readonly down: Option.Option<Effect.Effect<unknown, unknown, R | Database | SqlClient>>
}

type Any = Migration<unknown>

/** What running these migrations needs. */
export type Requirements<M extends Any> = Database | (M extends Migration<infer R> ? R : never)

/** A migration failed, or cannot be rolled back. The database is as it was before that migration was tried. */
export class MigrationError extends Data.TaggedError("MigrationError")<{
  readonly migration: string
  readonly message: string
  readonly cause?: unknown
}> {}

/** `missing` means that the database has had a migration that is not in the list. */
export type Status =
  | { readonly name: string; readonly state: "pending" }
  | {
      readonly name: string
      readonly state: "applied" | "missing"
      readonly batch: number
      readonly appliedAt: DateTime.Utc
    }

export interface RollbackOptions {
  /** How many of the latest migrations to roll back, whatever their batches. Default: the whole last batch. */
  readonly steps?: number | undefined
}

/** The database remembers a migration by its name, so never change that. Without `down` it cannot be rolled back. */
export const make = <R1 = never, R2 = never>(
  name: string,
  steps: { readonly up: Effect.Effect<unknown, unknown, R1>; readonly down?: Effect.Effect<unknown, unknown, R2> }
): Migration<Exclude<R1 | R2, Database | SqlClient>> => {
  if (!/^[^\p{Cc}]{1,255}$/u.test(name)) {
    throw new Error(`Cannot name a migration ${JSON.stringify(name)}. Use one line of 1 to 255 characters.`)
  }
  if (!Effect.isEffect(steps.up) || !(steps.down === undefined || Effect.isEffect(steps.down))) {
    throw new Error(`The migration ${name} needs Effects as up and down. Join several with Effect.all([...]).`)
  }
  // The compiler cannot see that R is covered by Exclude<R, X> | X.
  return { name, up: steps.up, down: Option.fromNullable(steps.down) } as Migration<never>
}

const open = (migrations: ReadonlyArray<Any>): Effect.Effect<Ledger, SqlError, Database> =>
  Effect.flatMap(Database, ({ engine }) => {
    const names = new Set<string>()
    const repeated = migrations.find(({ name }) => names.size === names.add(name).size)
    return repeated === undefined
      ? openLedger(engine)
      : Effect.dieMessage(`Two migrations are named ${repeated.name}. Give each a name of its own.`)
  })

const reasonOf = (error: unknown): string =>
  Predicate.hasProperty(error, "message") && error.message !== "" ? String(error.message) : String(error)

/** Runs one step with its entry in the ledger, in one transaction that excludes every other migrating process. */
const exclusively = <R>(
  name: string,
  direction: "up" | "down",
  step: Effect.Effect<boolean, unknown, R>
): Effect.Effect<boolean, MigrationError, Exclude<R, SqlClient> | Database> =>
  Effect.flatMap(Database, ({ engine }) =>
    dialectOf(engine)
      .transaction(Effect.zipRight(engine.lock("keelson_migrations"), step))
      .pipe(
        Effect.provideService(SqlClient, engine.sql),
        Effect.catchAllCause((failure) => {
          const cause = Cause.squash(failure)
          const what = direction === "up" ? "The migration" : "Rolling back the migration"
          const message = `${what} ${name} failed and changed nothing: ${reasonOf(cause)}`
          return new MigrationError({ migration: name, message, cause })
        }),
        (effect) => traced(effect, `migration.${direction}`, () => ({ attributes: { "migration.name": name } }))
      )
  )

/** Gives the names of those whose step was still to do. Not `Effect.filter`, which runs from the last to the first. */
const inTurn = <A extends { readonly name: string }, R>(
  items: ReadonlyArray<A>,
  direction: "up" | "down",
  step: (item: A) => Effect.Effect<boolean, unknown, R>
): Effect.Effect<ReadonlyArray<string>, MigrationError, Exclude<R, SqlClient> | Database> =>
  Effect.map(
    Effect.forEach(items, (item) => exclusively(item.name, direction, step(item))),
    (done) => items.filter((_, index) => done[index]).map(({ name }) => name)
  )

/** A list of mixed migrations has lost which needs what. `Requirements` is the union of them all. */
const needs = <M extends Any>(_: ReadonlyArray<M>, step: Any["up"]) =>
  step as Effect.Effect<unknown, unknown, Requirements<M>>

const has = (list: ReadonlyArray<{ readonly name: string }>, name: string): boolean =>
  list.some((item) => item.name === name)

/**
 * Applies, in the list's order and as one batch, every migration that the database has not had, and gives the names
 * of those that this call applied. Each has its own transaction: a failure stops the run and keeps those before it.
 */
export const run = <M extends Any>(
  migrations: ReadonlyArray<M>
): Effect.Effect<ReadonlyArray<string>, MigrationError | SqlError, Requirements<M>> =>
  Effect.gen(function* () {
    const ledger = yield* open(migrations)
    const before = yield* ledger.entries
    const pending = migrations.filter(({ name }) => !has(before, name))
    const apply = ({ name, up }: M) =>
      Effect.gen(function* () {
        const entries = yield* ledger.entries
        if (has(entries, name)) return false
        yield* needs(migrations, up)
        // Processes that share the work of one run share its batch.
        const last = entries.at(-1)
        yield* ledger.add(name, last !== undefined && has(pending, last.name) ? last.batch : (last?.batch ?? 0) + 1)
        return true
      })
    return yield* inTurn(pending, "up", apply)
  })

const undo = <M extends Any>(
  migrations: ReadonlyArray<M>,
  choose: (latestFirst: ReadonlyArray<Entry>) => ReadonlyArray<Entry>
): Effect.Effect<ReadonlyArray<string>, MigrationError | SqlError, Requirements<M>> =>
  Effect.gen(function* () {
    const ledger = yield* open(migrations)
    const chosen = yield* Effect.forEach(choose((yield* ledger.entries).toReversed()), ({ name }) => {
      const down = migrations.find((migration) => migration.name === name)?.down
      if (down?._tag === "Some") return Effect.succeed({ name, down: needs(migrations, down.value) })
      const why = down === undefined ? "is not in the list. Put it back" : "has no down. Give it one"
      return new MigrationError({ migration: name, message: `Nothing was rolled back, because ${name} ${why}.` })
    })
    return yield* inTurn(chosen, "down", ({ name, down }) =>
      Effect.gen(function* () {
        if (!has(yield* ledger.entries, name)) return false
        yield* down
        yield* ledger.remove(name)
        return true
      })
    )
  })

/** Rolls back the last batch, or the last `steps` migrations, latest first, and gives their names. */
export const rollback = <M extends Any>(
  migrations: ReadonlyArray<M>,
  { steps }: RollbackOptions = {}
): Effect.Effect<ReadonlyArray<string>, MigrationError | SqlError, Requirements<M>> => {
  if (steps === undefined) return undo(migrations, (all) => all.filter(({ batch }) => batch === all[0]?.batch))
  return Number.isInteger(steps) && steps >= 1
    ? undo(migrations, (all) => all.slice(0, steps))
    : Effect.dieMessage(`Cannot roll back ${steps} steps. Use a whole number of at least 1.`)
}

/** Rolls back every applied migration, latest first, and gives their names. */
export const reset = <M extends Any>(
  migrations: ReadonlyArray<M>
): Effect.Effect<ReadonlyArray<string>, MigrationError | SqlError, Requirements<M>> => undo(migrations, (all) => all)

/** The applied migrations in the order applied, and then the pending ones in the order that they will run. */
export const status = (
  migrations: ReadonlyArray<Migration<unknown>>
): Effect.Effect<ReadonlyArray<Status>, SqlError, Database> =>
  Effect.gen(function* () {
    const entries = yield* (yield* open(migrations)).entries
    return [
      ...entries.map(
        ({ name, batch, appliedAt }): Status => ({
          name,
          state: has(migrations, name) ? "applied" : "missing",
          batch,
          appliedAt: DateTime.unsafeMake(appliedAt)
        })
      ),
      ...migrations.filter(({ name }) => !has(entries, name)).map(({ name }): Status => ({ name, state: "pending" }))
    ]
  })

/** Applies the pending migrations as it builds. Provide it to the layers that need the tables. */
export const layer = <M extends Any>(
  migrations: ReadonlyArray<M>
): Layer.Layer<never, MigrationError | SqlError, Requirements<M>> => Layer.effectDiscard(run(migrations))
