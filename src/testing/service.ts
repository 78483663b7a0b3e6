import { Context, Effect, Fiber, Option, type Scope } from "effect"
import { transactionOf } from "../database/internal.js"
import type * as EventBus from "../events/EventBus.js"
import { tap as tapEvents } from "../events/internal.js"
import { recipientsOf, sentIn } from "../mail/internal.js"
import type * as Mail from "../mail/Mail.js"
import { tap as tapJobs } from "../queue/internal.js"
import type { Job } from "../queue/Job.js"
import type * as Queue from "../queue/Queue.js"

/** A job as it was pushed. */
export interface PushedJob {
  readonly name: string
  readonly queue: string
  readonly payload: unknown
}

/** Keeps the latest 100,000 jobs and events of a test. The module's functions document each operation. */
export interface Recorder {
  readonly _tag?: "Recorder"
  readonly jobs: (job?: Pick<Job<never>, "name">) => Effect.Effect<ReadonlyArray<unknown>>
  readonly events: (eventClass?: EventBus.EventClass) => Effect.Effect<ReadonlyArray<EventBus.Event>>
  readonly mails: (to?: string) => Effect.Effect<ReadonlyArray<Mail.Message>>
}

export const Recorder: Context.Tag<Recorder, Recorder> = Context.GenericTag("keelson/Recorder")

const keep = <A>(list: Array<A>, item: A): void => {
  if (list.push(item) > 100_000) list.shift()
}

/** Like jobs and broadcasts, an event counts only once its transaction has committed. */
const onCommit = (action: () => void): void => {
  const transaction = Option.flatMapNullable(Fiber.getCurrentFiber(), transactionOf)
  if (Option.isSome(transaction)) transaction.value.afterCommit.add(Effect.sync(action))
  else action()
}

export const make: Effect.Effect<Recorder, never, Queue.Queue | EventBus.EventBus | Scope.Scope> = Effect.gen(
  function* () {
    const jobs: Array<PushedJob> = []
    const events: Array<EventBus.Event> = []
    yield* tapJobs(({ name, queue, payload }) => keep(jobs, { name, queue, payload }))
    yield* tapEvents((event) => onCommit(() => keep(events, event)))
    return {
      _tag: "Recorder",
      jobs: (job) =>
        Effect.sync(() =>
          job === undefined ? [...jobs] : jobs.flatMap(({ name, payload }) => (name === job.name ? [payload] : []))
        ),
      mails: (to) =>
        Effect.sync(() => jobs.flatMap(sentIn).filter((mail) => to === undefined || recipientsOf(mail).includes(to))),
      events: (eventClass) =>
        Effect.sync(() => events.filter(({ _tag }) => eventClass === undefined || _tag === eventClass._tag))
    }
  }
)
