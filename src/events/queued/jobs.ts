import { type Context, type Duration, Effect, Schema, Scope } from "effect"
import type { AnyFiber } from "../../base/effectInternals.js"
import { Broadcaster, isBroadcastable } from "../../broadcast/Broadcaster.js"
import { prepare } from "../../broadcast/internal.js"
import { queueState, registerHandler } from "../../queue/internal.js"
import * as Job from "../../queue/Job.js"
import { type PushError, Queue } from "../../queue/Queue.js"
import { Propagation } from "../dispatch/deliver.js"
import { type DispatchError, dispatchNow, dispatchWith } from "../dispatch/dispatch.js"
import type { Event } from "../event.js"
import type { Listener, QueuedOptions } from "../listen/listener.js"
import { type EventBusState, optionalService } from "../state.js"
import { restore, StoredEvent, store, understand } from "./stored.js"

export interface AsyncOptions {
  /** Handed to the listeners. It must be plain JSON. */
  readonly extra?: unknown
  /** How long from now the event is due. */
  readonly delay?: Duration.DurationInput | undefined
  /** Default "default". */
  readonly queue?: string | undefined
}

/** The broadcast is worked out by the dispatcher, because the worker may not know the event's class. */
const AsyncEvent = Job.make("keelson.event", {
  payload: Schema.Struct({
    ...StoredEvent.fields,
    broadcast: Schema.optional(
      Schema.Struct({
        channels: Schema.Union(Schema.String, Schema.Array(Schema.String)),
        event: Schema.String,
        payload: Schema.optional(Schema.Unknown)
      })
    )
  })
})

const push = <A>(
  service: Queue,
  job: Job.Job<A>,
  payload: A,
  { delay, queue }: Omit<AsyncOptions, "extra">
): Effect.Effect<number, PushError> =>
  delay === undefined ? service.push(job, payload, { queue }) : service.later(job, payload, delay, { queue })

/** The handler takes the worker's services, which have any Broadcaster that the app has put in place of the bus's. */
const handleAsyncEvents = (state: EventBusState, queue: Queue): Effect.Effect<void, never, Scope.Scope> =>
  registerHandler(
    queue,
    AsyncEvent,
    ({ broadcast, ...stored }) =>
      Effect.flatMap(restore(state, AsyncEvent.name, stored), (event) =>
        Effect.withFiberRuntime<unknown, DispatchError>((worker) =>
          dispatchWith(state, worker, event, stored.extra, broadcast && Effect.succeed(broadcast))
        )
      ),
    { understands: (stored) => understand(state, AsyncEvent.name, stored), workerServices: true }
  )

/** Gives the queue within reach, if there is one, having made sure that its workers can run asynchronous events. */
export const connectQueue = (state: EventBusState): Effect.Effect<Queue | undefined> =>
  Effect.withFiberRuntime((fiber) => {
    const queue = optionalService(state, fiber, Queue)
    // A wrapper shares its handlers with the real queue, and a mock has none.
    const real = queue && queueState.find(queue)
    if (queue === undefined || real === undefined || state.connectedQueues.has(real)) return Effect.succeed(queue)
    state.connectedQueues.add(real)
    // The handler outlives this caller, and so must not keep the caller's services.
    return handleAsyncEvents(state, queue).pipe(
      Scope.extend(state.scope),
      Effect.mapInputContext((_: Context.Context<never>) => state.context),
      Effect.uninterruptible,
      Effect.as(queue)
    )
  })

export const dispatchLater = (
  state: EventBusState,
  fiber: AnyFiber,
  event: Event,
  options: AsyncOptions
): Effect.Effect<void, DispatchError | PushError> =>
  Effect.gen(function* () {
    const queue = yield* connectQueue(state)
    if (queue === undefined) return yield* Effect.asVoid(dispatchNow(state, fiber, event, options.extra))
    // A stream belongs to the process that reads it, so a worker is not expected to have one too.
    const listened = state.registry
      .listenersOf(event._tag)
      .flatMap(({ target, endStream }) => (endStream ? [] : target))
    const stored = yield* store(state, AsyncEvent.name, event, options.extra, listened)
    const broadcaster = optionalService(state, fiber, Broadcaster)
    const broadcast =
      broadcaster !== undefined && isBroadcastable(event) ? yield* prepare(broadcaster, event) : undefined
    yield* push(queue, AsyncEvent, { ...stored, broadcast }, options)
  })

/** Makes `listener` the handler of a job of its own, and gives the listener that pushes that job. */
export const throughQueue = (
  state: EventBusState,
  name: string,
  listener: Listener,
  { delay, ...options }: QueuedOptions
): Effect.Effect<Listener, never, Scope.Scope> =>
  Effect.gen(function* () {
    const job = Job.make(`keelson.listener ${name}`, { ...options, payload: StoredEvent })
    const queue = yield* connectQueue(state)
    if (queue === undefined) return (event, { extra }) => listener(event, new Propagation(extra))
    yield* registerHandler(
      queue,
      job,
      (stored) =>
        Effect.flatMap(restore(state, job.name, stored), (event) => listener(event, new Propagation(stored.extra))),
      { understands: (stored) => understand(state, job.name, stored) }
    )
    return (event, { extra }) =>
      Effect.flatMap(store(state, job.name, event, extra, []), (stored) => push(queue, job, stored, { delay }))
  })
