import { Context, Effect, Fiber, Layer, Option } from "effect"
import { transactionOf } from "../database/internal.js"
import type * as EventBus from "../events/EventBus.js"
import { tap as tapEvents } from "../events/internal.js"
import { tap as tapJobs } from "../queue/internal.js"
import type * as Queue from "../queue/Queue.js"

/** A job as it was pushed. */
export interface PushedJob {
  readonly name: string
  readonly queue: string
  readonly payload: unknown
}

/** Keeps the latest 100,000 jobs and events of a test. */
export interface Recorder {
  readonly _tag: "Recorder"
  /** @internal */
  readonly jobs: Array<PushedJob>
  /** @internal */
  readonly events: Array<EventBus.Event>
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

export const recording: Layer.Layer<Recorder, never, Queue.Queue | EventBus.EventBus> = Layer.scoped(
  Recorder,
  Effect.gen(function* () {
    const recorder: Recorder = { _tag: "Recorder", jobs: [], events: [] }
    yield* tapJobs(({ name, queue, payload }) => keep(recorder.jobs, { name, queue, payload }))
    yield* tapEvents((event) => onCommit(() => keep(recorder.events, event)))
    return recorder
  })
)
