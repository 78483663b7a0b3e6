import { Effect, FiberRef, Layer, type Scope } from "effect"
import { captureServices } from "../base/services.js"
import { TaskChecks, type TaskOptions } from "./options.js"
import type { Recurrence } from "./recurrence/recurrence.js"
import { startIfNew } from "./run/take.js"
import { Scheduler, schedulerState } from "./service.js"
import type { SchedulerState } from "./state.js"
import { type EffectWork, type JobWork, makeTask } from "./task.js"

const startsAtRegistration = FiberRef.unsafeMake(false)

/**
 * A new task counts its slots from when a scheduler first looks at it. No scheduler runs in a test, so there it counts
 * from its registration, and a slot that the test's clock has passed since is due.
 */
export const countFromRegistration: Layer.Layer<never> = Layer.locallyScoped(startsAtRegistration, true)

/** Registers a task for as long as the layer lives. On a mock of the Scheduler it does nothing. */
export const register = <E, R, R2>(
  name: string,
  work: EffectWork<E, R> | JobWork,
  options: TaskOptions,
  ownOptions: ReadonlyArray<string>,
  recurrenceOf: (checks: TaskChecks, state: SchedulerState) => Effect.Effect<Recurrence, never, R2>
): Layer.Layer<never, never, Scheduler | Exclude<R, Scope.Scope> | R2> =>
  Layer.scopedDiscard(
    Effect.gen(function* () {
      const state = schedulerState.find(yield* Scheduler)
      if (state === undefined) return
      const checks = new TaskChecks(name)
      checks.only(options, ownOptions)
      const services = yield* captureServices<Exclude<R, Scope.Scope>>()
      const task = makeTask<E, R>(checks, yield* recurrenceOf(checks, state), work, options, services)
      const add = (): void => {
        if (state.tasks.has(name)) throw new RangeError(`Two tasks are named ${name}. Give each a name of its own.`)
        state.tasks.set(name, task)
        for (const watcher of state.watchers) watcher(task)
      }
      yield* Effect.acquireRelease(Effect.sync(add), () => Effect.sync(() => state.tasks.delete(name)))
      if (yield* FiberRef.get(startsAtRegistration)) yield* Effect.orDie(startIfNew(state.store, task))
    })
  )
