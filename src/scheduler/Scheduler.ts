import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, type Duration, Effect, Layer, Option, Schedule, type Scope } from "effect"
import { accessorOf } from "../base/services.js"
import type { Database, DatabaseError } from "../database/Database.js"
import type { Queue } from "../queue/index.js"
import type { ListedTask } from "./listing.js"
import type {
  CronOptions,
  DailyOptions,
  HourlyOptions,
  MonthlyOptions,
  TaskChecks,
  TaskOptions,
  WeeklyOptions
} from "./options.js"
import { cronRecurrence } from "./recurrence/cron.js"
import { steppedRecurrence } from "./recurrence/stepped.js"
import { utc } from "./recurrence/zones.js"
import { register } from "./register.js"
import type { Ran } from "./run/runner.js"
import { make, Scheduler } from "./service.js"
import type { Options } from "./settings.js"
import type { EffectWork, JobWork } from "./task.js"

export type { LastRun, ListedTask, Outcome } from "./listing.js"
export type { CronOptions, DailyOptions, HourlyOptions, MonthlyOptions, TaskOptions, WeeklyOptions } from "./options.js"
export type { EffectWork, JobWork, Slot } from "./task.js"
export type { Options, Ran }
export { Scheduler }

export const layerWith = (options: Options): Layer.Layer<Scheduler, ConfigError.ConfigError | SqlError, Database> =>
  Layer.effect(Scheduler, make(options))

/** Holds the tasks. It runs none until `run` or `runPending` does. */
export const layer: Layer.Layer<Scheduler, ConfigError.ConfigError | SqlError, Database> = layerWith({})

type Registration<R> = Layer.Layer<never, never, Scheduler | Exclude<R, Scope.Scope>>

const onCron = <E, R>(
  name: string,
  work: EffectWork<E, R> | JobWork,
  options: CronOptions,
  ownOptions: ReadonlyArray<string>,
  expression: (checks: TaskChecks) => string
): Registration<R> =>
  register(name, work, options, [...ownOptions, "timeZone"], (checks, state) =>
    Effect.sync(() =>
      cronRecurrence(
        name,
        expression(checks),
        options.timeZone === undefined ? Option.getOrElse(state.zone, utc) : checks.zone(options.timeZone)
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
    expression: (checks: TaskChecks, options: O | undefined) => string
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

const use = accessorOf(Scheduler)

/**
 * Takes slots as they come, until it is interrupted. It waits out a database outage. When interrupted it gives running
 * tasks the shutdown grace.
 */
export const run: Effect.Effect<never, never, Scheduler> = use((scheduler) => scheduler.run)

/** Takes the slots that have come, runs them side by side, and tells how each ended. For a system crontab, and tests. */
export const runPending: Effect.Effect<ReadonlyArray<Ran>, DatabaseError, Scheduler> = use(
  (scheduler) => scheduler.runPending
)

/** The tasks that are registered in this process, by name. It changes nothing. */
export const list: Effect.Effect<ReadonlyArray<ListedTask>, DatabaseError, Scheduler> = use(
  (scheduler) => scheduler.list
)
