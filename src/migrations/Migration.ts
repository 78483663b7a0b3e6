import type { SqlClient } from "@effect/sql/SqlClient"
import type { SqlError } from "@effect/sql/SqlError"
import { Effect, Layer, Option } from "effect"
import { refuse } from "../base/checks.js"
import { Database } from "../database/Database.js"
import type { Engine } from "../database/internal.js"
import type { Migration } from "./define/migration.js"
import type { MigrationError } from "./errors.js"
import { applyPending, type Run, type Status, statusOf, undo } from "./run/migrator.js"
import { refuseUnfinishedCopy } from "./run/unfinishedCopy.js"

export type { Migration } from "./define/migration.js"
export { MigrationError } from "./errors.js"
export type { Status } from "./run/migrator.js"

type Any = Migration<unknown>

/** What running these migrations needs. */
export type Requirements<M extends Any> = Database | (M extends Migration<infer R> ? R : never)

type Names<M extends Any> = Effect.Effect<ReadonlyArray<string>, MigrationError | SqlError, Requirements<M>>

export interface RollbackOptions {
  /** How many of the latest migrations to roll back, whatever their batches. Default: the whole last batch. */
  readonly steps?: number | undefined
}

/** The database remembers a migration by its name, so never change that. Without `down` it cannot be rolled back. */
export const make = <R1 = never, R2 = never>(
  name: string,
  steps: {
    readonly up: Effect.Effect<unknown, unknown, R1>
    readonly down?: Effect.Effect<unknown, unknown, R2>
    /**
     * False runs `up` and `down` outside a transaction, as `CREATE INDEX CONCURRENTLY` and `VACUUM` need. What a failed
     * one had done stays, and the next run starts it again, so write it to be safe to repeat.
     */
    readonly transaction?: boolean | undefined
  }
): Migration<Exclude<R1 | R2, Database | SqlClient>> => {
  const { up, down, transaction = true } = steps
  if (!/^[^\p{Cc}]{1,255}$/u.test(name)) {
    throw new Error(`Cannot name a migration ${JSON.stringify(name)}. Use one line of 1 to 255 characters.`)
  }
  if (!Effect.isEffect(up) || !(down === undefined || Effect.isEffect(down))) {
    throw new Error(`The migration ${name} needs Effects as up and down. Join several with Effect.all([...]).`)
  }
  if (typeof transaction !== "boolean") refuse(`The option transaction of ${name}`, transaction, "true or false")
  // The compiler cannot see that R is covered by Exclude<R, X> | X.
  return { name, up, down: Option.fromNullable(down), transaction } as Migration<never>
}

/** The migrator does not track which migration needs what. `Requirements` is the union of them all. */
const migrating = <M extends Any>(use: (engine: Engine) => Run): Names<M> =>
  Effect.flatMap(Database, ({ engine }) => Effect.zipRight(refuseUnfinishedCopy(engine), use(engine))) as Names<M>

/**
 * Applies, in the list's order and as one batch, every migration that the database has not had, and gives the names
 * of those that this call applied. Each has its own transaction: a failure stops the run and keeps those before it.
 * With nothing pending it only reads.
 */
export const run = <M extends Any>(migrations: ReadonlyArray<M>): Names<M> =>
  migrating((engine) => applyPending(engine, migrations))

/** Rolls back the last batch, or the last `steps` migrations, latest first, and gives their names. */
export const rollback = <M extends Any>(migrations: ReadonlyArray<M>, { steps }: RollbackOptions = {}): Names<M> =>
  steps === undefined || (Number.isInteger(steps) && steps >= 1)
    ? migrating((engine) =>
        undo(engine, migrations, (all) =>
          steps === undefined ? all.filter(({ batch }) => batch === all[0]?.batch) : all.slice(0, steps)
        )
      )
    : Effect.dieMessage(`Cannot roll back ${steps} steps. Use a whole number of at least 1.`)

/** Rolls back every applied migration, latest first, and gives their names. */
export const reset = <M extends Any>(migrations: ReadonlyArray<M>): Names<M> =>
  migrating((engine) => undo(engine, migrations, (all) => all))

/** The applied migrations in the order applied, and then the pending ones in the order that they will run. */
export const status = (
  migrations: ReadonlyArray<Migration<unknown>>
): Effect.Effect<ReadonlyArray<Status>, SqlError, Database> =>
  Effect.flatMap(Database, ({ engine }) => Effect.zipRight(refuseUnfinishedCopy(engine), statusOf(engine, migrations)))

/** Applies the pending migrations as it builds. Provide it to the layers that need the tables. */
export const layer = <M extends Any>(
  migrations: ReadonlyArray<M>
): Layer.Layer<never, MigrationError | SqlError, Requirements<M>> => Layer.effectDiscard(run(migrations))
