import type { SqlError } from "@effect/sql/SqlError"
import { Effect } from "effect"
import type { DatabaseError, Engine, Params } from "../../database/internal.js"
import { ensureFormat, transactionOf } from "../../database/internal.js"
import type { QueueDialect } from "../dialects/dialect.js"
import { postgres } from "../dialects/postgres.js"
import { sqlite } from "../dialects/sqlite.js"
import type { Step } from "./format.js"

export type Stored<A> = Effect.Effect<A, DatabaseError>

/** The queue's tables. No statement holds a value in its text. */
export interface Store extends QueueDialect {
  readonly engine: Engine
  readonly rows: <A>(text: string, params?: Params) => Stored<ReadonlyArray<A>>
  readonly values: <A extends Params>(text: string, params?: Params) => Stored<ReadonlyArray<A>>
  readonly execute: (text: string, params?: Params) => Stored<number>
  /** Runs a write whose result is not needed. In a transaction it travels with the next statement. */
  readonly enqueue: (text: string, params?: Params) => Stored<unknown>
  /** These follow a column, to test it against `list(values)` in the parameter at a position. */
  readonly inList: (position: number) => string
  readonly notInList: (position: number) => string
  readonly list: (values: Params) => unknown
  /** Runs statements in the open transaction, or else in one of the queue's own. */
  readonly writing: <A>(effect: Stored<A>) => Stored<A>
  /** Runs statements on the indexes that they were written for, without taking SQLite's write lock. */
  readonly reading: <A>(effect: Stored<A>) => Stored<A>
  /** Wakes the workers, once the open transaction has committed. */
  readonly wake: Effect.Effect<void>
  /** Told of each new job once it has committed. */
  readonly taps: Set<(id: number, step: Step) => Effect.Effect<void>>
}

export const topic = "keelson_jobs"

export const makeStore = (engine: Engine, leaseMillis: number): Effect.Effect<Store, SqlError> => {
  const dialect = engine.pick({ sqlite, postgres })
  const idleMillis = String(Math.min(Math.max(Math.ceil(leaseMillis / 2), 1000), 60_000))
  const preamble = dialect.preamble === undefined ? Effect.void : engine.enqueue(dialect.preamble, [idleMillis])
  const writing = <A>(effect: Stored<A>): Stored<A> =>
    Effect.withFiberRuntime((fiber) =>
      transactionOf(fiber) === undefined ? engine.transaction(Effect.zipRight(preamble, effect)) : effect
    )
  return Effect.as(ensureFormat(engine, "queue", dialect.format), {
    ...dialect,
    engine,
    rows: engine.rows,
    // The caller names the shape of its own statement's rows.
    values: engine.values as Store["values"],
    execute: engine.execute,
    enqueue: engine.enqueue,
    inList: (position) => engine.dialect.inList(`$${position}`),
    notInList: (position) => engine.dialect.inList(`$${position}`, true),
    list: engine.dialect.list,
    writing,
    reading: dialect.preamble === undefined ? (effect) => effect : writing,
    wake: engine.notify(topic),
    taps: new Set()
  })
}

/** A subquery `queues (q)` of the queues that have a job in a state, at one index lookup each. It ends with a null. */
export const queuesWith = (
  state: "waiting" | "blocked" | "delayed" | "failed"
): string => `WITH RECURSIVE queues (q) AS (
  SELECT (SELECT queue FROM keelson_jobs WHERE state = '${state}' ORDER BY queue LIMIT 1)
  UNION ALL
  SELECT (SELECT queue FROM keelson_jobs WHERE state = '${state}' AND queue > q ORDER BY queue LIMIT 1)
  FROM queues WHERE q IS NOT NULL
)`
