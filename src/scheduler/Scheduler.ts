import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, Context, type Duration, Effect, Layer, Schedule, type Scope } from "effect"
import { graceMillis, millis, setting } from "../base/settings.js"
import { Database, type DatabaseError } from "../database/Database.js"
import type { Queue } from "../queue/index.js"
import type { Core } from "./core.js"
import { cronRecurrence } from "./cron.js"
import * as Listing from "./listing.js"
import {
  Checks,
  type CronOptions,
  type DailyOptions,
  type HourlyOptions,
  type MonthlyOptions,
  type TaskOptions,
  type WeeklyOptions
} from "./options.js"
import type { Recurrence } from "./recurrence.js"
import * as Runner from "./runner.js"
import { steppedRecurrence } from "./stepped.js"
import { openStore } from "./store.js"
import { type EffectWork, type JobWork, makeTask } from "./task.js"
import { timeZone, utc } from "./zones.js"

export type { LastRun, ListedTask, Outcome } from "./listing.js"
export type { CronOptions, DailyOptions, HourlyOptions, MonthlyOptions, TaskOptions, WeeklyOptions } from "./options.js"
export type { Ran } from "./runner.js"
export type { EffectWork, JobWork, Slot } from "./task.js"

/** Recurring tasks. However many processes share the database, one of them takes each slot. */
export interface Scheduler {
  readonly _tag: "Scheduler"
  /** @internal */
  readonly core: Core
}

export const Scheduler: Context.Tag<Scheduler, Scheduler> = Context.GenericTag("keelson/Scheduler")

/** Each option overrides the setting named beside it. */
export interface Options {
  /** `SCHEDULER_TIME_ZONE`: that of the tasks that name none. Default UTC. */
  readonly timeZone?: string | undefined
  /** `SCHEDULER_LEASE`: how long after its last heartbeat a run stops holding up the next. Default 30 seconds. */
  readonly lease?: Duration.DurationInput | undefined
  /** `SHUTDOWN_GRACE`: how long running tasks get to finish when the scheduler is interrupted. Default 10 seconds. */
  readonly shutdownGrace?: Duration.DurationInput | undefined
}

export const layerWith = (options: Options): Layer.Layer<Scheduler, ConfigError.ConfigError | SqlError, Database> =>
  Layer.effect(
    Scheduler,
    Effect.gen(function* () {
      const zone = yield* setting("SCHEDULER_TIME_ZONE", timeZone, utc, options.timeZone)
      const leaseMillis = yield* setting("SCHEDULER_LEASE", millis(100), 30_000, options.lease)
      const grace = yield* graceMillis(options.shutdownGrace)
      const store = yield* openStore((yield* Database).engine, leaseMillis)
      return { _tag: "Scheduler", core: { store, zone, graceMillis: grace, tasks: new Map(), watchers: new Set() } }
    })
  )

/** Holds the tasks. It runs none until `run` or `runPending` does. */
export const layer: Layer.Layer<Scheduler, ConfigError.ConfigError | SqlError, Database> = layerWith({})

type Registration<R> = Layer.Layer<never, never, Scheduler | Exclude<R, Scope.Scope>>

const register = <E, R, R2>(
  name: string,
  work: EffectWork<E, R> | JobWork,
  options: TaskOptions,
  ownOptions: ReadonlyArray<string>,
  recurrenceOf: (checks: Checks, core: Core) => Effect.Effect<Recurrence, never, R2>
): Layer.Layer<never, never, Scheduler | Exclude<R, Scope.Scope> | R2> =>
  Layer.scopedDiscard(
    Effect.gen(function* () {
      const { core } = yield* Scheduler
      const checks = new Checks(name)
      checks.only(options, ownOptions)
      const context = yield* Effect.context<Exclude<R, Scope.Scope>>()
      const task = makeTask<E, R>(checks, yield* recurrenceOf(checks, core), work, options, context)
      const add = (): void => {
        if (core.tasks.has(name)) throw new RangeError(`Two tasks are named ${name}. Give each a name of its own.`)
        core.tasks.set(name, task)
        for (const watcher of core.watchers) watcher(task)
      }
      yield* Effect.acquireRelease(Effect.sync(add), () => Effect.sync(() => core.tasks.delete(name)))
    })
  )

const onCron = <E, R>(
  name: string,
  work: EffectWork<E, R> | JobWork,
  options: CronOptions,
  ownOptions: ReadonlyArray<string>,
  expression: (checks: Checks) => string
): Registration<R> =>
  register(name, work, options, [...ownOptions, "timeZone"], (checks, core) =>
    Effect.sync(() =>
      cronRecurrence(
        name,
        expression(checks),
        options.timeZone === undefined ? core.zone : checks.zone(options.timeZone)
      )
    )
  )

/**
 * Registers a task under a name, which identifies it across processes and deploys. A job is pushed in the transaction
 * that takes the slot. An effect runs after it, at most once, with a `Scope` of its own. A bad option stops the start.
 */
export interface Preset<O> {
  (name: string, job: JobWork, options?: O): Layer.Layer<never, never, Scheduler | Queue.Queue>
  <E, R = never>(name: string, effect: EffectWork<E, R>, options?: O): Registration<R>
}

const preset =
  <O extends CronOptions>(
    ownOptions: ReadonlyArray<keyof O & string>,
    expression: (checks: Checks, options: O | undefined) => string
  ): Preset<O> =>
  <E, R>(name: string, work: EffectWork<E, R> | JobWork, options?: O) =>
    onCron(name, work, options ?? {}, ownOptions, (checks) => expression(checks, options))

export const everyMinute: Preset<CronOptions> = preset([], () => "* * * * *")

export const everyFiveMinutes: Preset<CronOptions> = preset([], () => "*/5 * * * *")

/** On the hour, unless `minute` is given. */
export const hourly: Preset<HourlyOptions> = preset(
  ["minute"],
  (checks, options) => `${checks.integer("minute", options?.minute ?? 0, 0, 59)} * * * *`
)

/** At midnight, unless `at` is given. It runs once on the days that the clocks change, too. */
export const daily: Preset<DailyOptions> = preset(["at"], (checks, options) => `${checks.timeOfDay(options?.at)} * * *`)

/** On Sunday at midnight, unless `on` or `at` is given. */
export const weekly: Preset<WeeklyOptions> = preset(
  ["on", "at"],
  (checks, options) => `${checks.timeOfDay(options?.at)} * * ${checks.weekday(options?.on)}`
)

/** On the 1st at midnight, unless `on` or `at` is given. */
export const monthly: Preset<MonthlyOptions> = preset(
  ["on", "at"],
  (checks, options) => `${checks.timeOfDay(options?.at)} ${checks.integer("on", options?.on ?? 1, 1, 28)} * *`
)

/** By five fields, by six with the seconds first, or by a macro such as `@daily`. A bad one stops the start. */
export const cron: {
  (name: string, expression: string, job: JobWork, options?: CronOptions): Registration<Queue.Queue>
  <E, R = never>(name: string, expression: string, effect: EffectWork<E, R>, options?: CronOptions): Registration<R>
} = <E, R>(name: string, expression: string, work: EffectWork<E, R> | JobWork, options: CronOptions = {}) =>
  onCron(name, work, options, [], () => expression)

type Interval<R> = Duration.DurationInput | Schedule.Schedule<unknown, unknown, R>

/** At an interval, or by any `Schedule`. It counts from when a scheduler first saw the task, and across restarts. */
export const every: {
  <R2 = never>(
    name: string,
    interval: Interval<R2>,
    job: JobWork,
    options?: TaskOptions
  ): Layer.Layer<never, never, Scheduler | Queue.Queue | R2>
  <E, R = never, R2 = never>(
    name: string,
    interval: Interval<R2>,
    effect: EffectWork<E, R>,
    options?: TaskOptions
  ): Layer.Layer<never, never, Scheduler | Exclude<R, Scope.Scope> | R2>
} = <E, R, R2>(name: string, interval: Interval<R2>, work: EffectWork<E, R> | JobWork, options: TaskOptions = {}) =>
  register(name, work, options, [], (checks) =>
    steppedRecurrence<R2>(
      name,
      Schedule.isSchedule(interval) ? interval : Schedule.spaced(checks.millis("interval", interval, 10))
    )
  )

/**
 * Takes slots as they come, until it is interrupted. It waits out a database outage. When interrupted it gives running
 * tasks the shutdown grace.
 */
export const run: Effect.Effect<never, never, Scheduler> = Effect.flatMap(Scheduler, ({ core }) => Runner.run(core))

/** Takes the slots that have come, runs them side by side, and tells how each ended. For a system crontab, and tests. */
export const runPending: Effect.Effect<ReadonlyArray<Runner.Ran>, DatabaseError, Scheduler> = Effect.flatMap(
  Scheduler,
  ({ core }) => Runner.runPending(core)
)

/** The tasks that are registered in this process, by name. It changes nothing. */
export const list: Effect.Effect<ReadonlyArray<Listing.ListedTask>, DatabaseError, Scheduler> = Effect.flatMap(
  Scheduler,
  ({ core }) => Listing.list(core)
)
