import { Cause, type Context, Duration, Effect, Predicate, type Scope } from "effect"
import { type Job, Queue } from "../queue/index.js"
import type { TaskChecks, TaskOptions } from "./options.js"
import type { Recurrence } from "./recurrence/recurrence.js"

/** What a task is told about its run. */
export interface Slot {
  readonly task: string
  /** When the run was due, which is the same in every process and never repeats for a task. */
  readonly at: Date
}

export type EffectWork<E, R> = Effect.Effect<unknown, E, R> | ((slot: Slot) => Effect.Effect<unknown, E, R>)
export type JobWork = Job.Job<void> | Job.Call | ((slot: Slot) => Job.Call)

/** What to do at one slot. A push belongs in the transaction that takes the slot, and an effect comes after it. */
export type Action =
  | { readonly _tag: "Push"; readonly push: Effect.Effect<unknown, Queue.PushError> }
  | { readonly _tag: "Run"; readonly effect: Effect.Effect<unknown, unknown> }

export interface Task {
  readonly name: string
  readonly recurrence: Recurrence
  readonly overlap: boolean
  readonly maxDelayMillis: number
  readonly actionAt: (slot: number) => Action
}

const isCall = (work: unknown): work is Job.Call => Predicate.isTagged(work, "JobCall")
const isJob = (work: unknown): work is Job.Job<void> => Predicate.hasProperty(work, "payload")

export const makeTask = <E, R>(
  checks: TaskChecks,
  recurrence: Recurrence,
  work: EffectWork<E, R> | JobWork,
  options: TaskOptions,
  context: Context.Context<Exclude<R, Scope.Scope>>
): Task => {
  const name = checks.task
  const timeout = Duration.millis(checks.millis("timeout", options.timeout, 1))
  const onTimeout = () =>
    new Cause.TimeoutException(`Task ${name} ran past its timeout of ${Duration.format(timeout)}.`)
  const notWork = () => new TypeError(`Task ${name} has nothing to do. Give it an effect, a job or a Job.call.`)
  if (!(Effect.isEffect(work) || Predicate.isFunction(work) || isCall(work) || isJob(work))) throw notWork()

  const running = (effect: Effect.Effect<unknown, unknown, R>): Action => ({
    _tag: "Run",
    effect: Effect.provide(Effect.timeoutFail(Effect.scoped(effect), { duration: timeout, onTimeout }), context)
  })
  // The overloads of the public functions put Queue in the context of every task that gives a job.
  const pushing = (push: Effect.Effect<unknown, Queue.PushError, Queue.Queue>): Action => ({
    _tag: "Push",
    push: Effect.provide(push, context as Context.Context<Queue.Queue>)
  })
  const actionOf = (given: Effect.Effect<unknown, E, R> | Job.Job<void> | Job.Call): Action => {
    if (Effect.isEffect(given)) return running(given)
    if (isCall(given)) return pushing(given.use((job, payload, placement) => Queue.push(job, payload, placement)))
    return isJob(given) ? pushing(Queue.push(given)) : running(Effect.die(notWork()))
  }

  return {
    name,
    recurrence,
    overlap: options.overlap === true,
    maxDelayMillis: checks.millis("maxDelay", options.maxDelay, 1000),
    actionAt: (slot) => {
      try {
        return actionOf(
          Effect.isEffect(work) || typeof work !== "function" ? work : work({ task: name, at: new Date(slot) })
        )
      } catch (error) {
        return running(Effect.die(error))
      }
    }
  }
}
