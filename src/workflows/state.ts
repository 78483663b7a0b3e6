import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, Effect } from "effect"
import { Database } from "../database/Database.js"
import type { DatabaseError, Engine } from "../database/internal.js"
import { leaseHolds, queueState } from "../queue/internal.js"
import { Queue } from "../queue/Queue.js"
import type { WorkflowsDialect } from "./dialects/dialect.js"
import { postgres } from "./dialects/postgres.js"
import { sqlite } from "./dialects/sqlite.js"
import { type Options, readSettings, type Settings } from "./settings.js"
import { setUpWorkflowTables } from "./store/tables.js"

export type Stored<A> = Effect.Effect<A, DatabaseError>

/** What the engine and the operations of one `Workflows` service share. */
export interface WorkflowsState extends Settings {
  readonly engine: Engine
  readonly queue: Queue
  readonly forUpdate: string
  /** The queue's condition on `$1` and `$2`, which every write of a worker carries. */
  readonly leaseHolds: string
  /** Goes before `leaseHolds` in a transaction, so that a worker that freezes there does not keep its job for ever. */
  readonly limitIdleTime: Stored<unknown>
}

export const makeState = (
  options: Options
): Effect.Effect<WorkflowsState, ConfigError.ConfigError | SqlError, Database | Queue> =>
  Effect.gen(function* () {
    const settings = yield* readSettings(options)
    const { engine } = yield* Database
    const queue = yield* Queue
    const { forUpdate, limitIdleTime } = engine.pick<WorkflowsDialect>({ sqlite, postgres })
    yield* setUpWorkflowTables(engine)
    const idleMillis = Math.max(queueState.find(queue)?.leaseMillis ?? 0, 1000)
    return {
      ...settings,
      engine,
      queue,
      forUpdate,
      leaseHolds: leaseHolds(engine),
      limitIdleTime: limitIdleTime === undefined ? Effect.void : engine.enqueue(limitIdleTime, [String(idleMillis)])
    }
  })
