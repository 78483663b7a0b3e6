import type { SqlClient } from "@effect/sql/SqlClient"
import { it } from "@effect/vitest"
import { Effect, Layer, Logger, Option, type Scope, TestClock } from "effect"
import type { YieldWrap } from "effect/Utils"
import { Database } from "keelson/database"
import { Queue } from "keelson/queue"
import { Scheduler } from "keelson/scheduler"
import type { Backend } from "../support/databases.js"
import { eventually } from "../support/eventually.js"

export const servicesOn = (url: string, options: Scheduler.Options = {}) =>
  Layer.provideMerge(Layer.merge(Scheduler.layerWith(options), Layer.fresh(Queue.layer)), Database.layerWith({ url }))

type Needs = Scheduler.Scheduler | Queue.Queue | Database.Database | SqlClient | Scope.Scope

export const setTime = (iso: string) => TestClock.setTime(Date.parse(iso))

/** Declares tests that each get a scheduler on a new database, and a TestClock at noon on a Monday. */
export const testOn =
  ({ url }: { url: Backend["url"] }) =>
  (
    name: string,
    body: (url: string) => Generator<YieldWrap<Effect.Effect<unknown, unknown, Needs>>, void, never>,
    options?: Scheduler.Options
  ) =>
    it.scoped(name, () =>
      Effect.gen(function* () {
        const address = yield* url
        yield* setTime("2027-03-01T12:00:00Z")
        yield* Effect.provide(Effect.scoped(Effect.gen(() => body(address))), servicesOn(address, options))
      }).pipe(Effect.provide(Logger.remove(Logger.defaultLogger)))
    )

/** Provides the services of another process, which has these tasks, on the same database. */
export const otherProcess = (
  url: string,
  tasks: Layer.Layer<never, never, Scheduler.Scheduler | Queue.Queue>,
  options?: Scheduler.Options
) => Effect.map(Layer.build(Layer.provideMerge(tasks, servicesOn(url, options))), (context) => Effect.provide(context))

/** A task's work that notes its slots, as times of day. */
export const recorder = () => {
  const slots: Array<string> = []
  const note = ({ at }: Scheduler.Slot) => Effect.sync(() => slots.push(at.toISOString().slice(11, 19)))
  return { slots, note, reached: (count: number) => eventually(Effect.sync(() => slots.length >= count)) }
}

export const listed = (name: string) => Effect.map(Scheduler.list, (all) => all.find((task) => task.name === name)!)

export const outcomeOf = (name: string) =>
  Effect.map(listed(name), ({ lastRun }) => Option.getOrUndefined(lastRun)?.outcome)

export const untilOutcome = (name: string, outcome: Scheduler.Outcome) =>
  eventually(Effect.map(outcomeOf(name), (last) => last === outcome))

export const nextRunOf = (name: string) =>
  Effect.map(listed(name), ({ nextRun }) => Option.getOrUndefined(nextRun)?.toISOString())
