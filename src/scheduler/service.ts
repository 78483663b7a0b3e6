import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, Context, Effect } from "effect"
import { type HiddenState, hiddenState } from "../base/services.js"
import { Database, type DatabaseError } from "../database/Database.js"
import { type ListedTask, list } from "./listing.js"
import { type Ran, run, runPending } from "./run/runner.js"
import { type Options, readSettings } from "./settings.js"
import type { SchedulerState } from "./state.js"
import { openStore } from "./store/store.js"

/**
 * Recurring tasks. However many processes share the database, one of them takes each slot. The module's functions
 * document each operation.
 */
export interface Scheduler {
  readonly _tag?: "Scheduler"
  readonly run: Effect.Effect<never>
  readonly runPending: Effect.Effect<ReadonlyArray<Ran>, DatabaseError>
  readonly list: Effect.Effect<ReadonlyArray<ListedTask>, DatabaseError>
}

export const Scheduler: Context.Tag<Scheduler, Scheduler> = Context.GenericTag("keelson/Scheduler")

export const schedulerState: HiddenState<Scheduler, SchedulerState> = hiddenState("Scheduler")

export const make = (options: Options): Effect.Effect<Scheduler, ConfigError.ConfigError | SqlError, Database> =>
  Effect.gen(function* () {
    const settings = yield* readSettings(options)
    const store = yield* openStore((yield* Database).engine, settings.leaseMillis)
    const state: SchedulerState = { ...settings, store, tasks: new Map(), watchers: new Set() }
    return schedulerState.attach(
      { _tag: "Scheduler", run: run(state), runPending: runPending(state), list: list(state) },
      state
    )
  })
