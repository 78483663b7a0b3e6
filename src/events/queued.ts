import { type Context, type Duration, Effect, Layer, Schema, type Scope } from "effect"
import * as Broadcaster from "../broadcast/Broadcaster.js"
import { prepare } from "../broadcast/internal.js"
import * as Job from "../queue/Job.js"
import * as Queue from "../queue/Queue.js"
import { type AnyFiber, type Bus, optional } from "./bus.js"
import { Propagation } from "./deliver.js"
import { type DispatchError, dispatchNow, dispatchWith } from "./dispatch.js"
import type { Event } from "./event.js"
import type { Listener, QueuedOptions } from "./listener.js"
import { restore, StoredEvent, store } from "./stored.js"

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

const handle = <A>(
  queue: Queue.Queue,
  scope: Scope.Scope,
  job: Job.Job<A>,
  handler: (payload: A) => Effect.Effect<unknown, unknown>
): Effect.Effect<unknown> =>
  Effect.provideService(Layer.buildWithScope(Queue.handle(job, handler), scope), Queue.Queue, queue)

const push = <A>(queue: Queue.Queue, job: Job.Job<A>, payload: A, options: Omit<AsyncOptions, "extra">) => {
  const placement = { queue: options.queue }
  return Effect.provideService(
    options.delay === undefined
      ? Queue.push(job, payload, placement)
      : Queue.later(job, payload, options.delay, placement),
    Queue.Queue,
    queue
  )
}

/** Gives the queue within reach, if there is one, having made sure that its workers can run asynchronous events. */
export const connect = (bus: Bus): Effect.Effect<Queue.Queue | undefined> =>
  Effect.withFiberRuntime((fiber) => {
    const queue = optional(bus, fiber, Queue.Queue)
    if (queue === undefined || bus.served.has(queue)) return Effect.succeed(queue)
    bus.served.add(queue)
    const serve = handle(queue, bus.scope, AsyncEvent, ({ broadcast, ...stored }) =>
      Effect.flatMap(restore(bus, AsyncEvent.name, stored), (event) =>
        Effect.withFiberRuntime<unknown, DispatchError>((worker) => {
          const send = broadcast && Broadcaster.to(broadcast.channels, broadcast.event, broadcast.payload)
          return dispatchWith(bus, worker, event, stored.extra, send)
        })
      )
    )
    // The handler outlives this caller, and so must not keep the caller's services.
    return serve.pipe(
      Effect.mapInputContext((_: Context.Context<never>) => bus.context),
      Effect.uninterruptible,
      Effect.as(queue)
    )
  })

export const dispatchLater = (
  bus: Bus,
  fiber: AnyFiber,
  event: Event,
  options: AsyncOptions
): Effect.Effect<void, DispatchError | Queue.PushError> =>
  Effect.gen(function* () {
    const queue = yield* connect(bus)
    if (queue === undefined) return yield* Effect.asVoid(dispatchNow(bus, fiber, event, options.extra))
    const stored = yield* store(bus, AsyncEvent.name, event, options.extra)
    const broadcaster = optional(bus, fiber, Broadcaster.Broadcaster)
    const broadcast =
      broadcaster !== undefined && Broadcaster.isBroadcastable(event) ? yield* prepare(broadcaster, event) : undefined
    yield* push(queue, AsyncEvent, { ...stored, broadcast }, options)
  })

/** Makes `listener` the handler of a job of its own, and gives the listener that pushes that job. */
export const throughQueue = (
  bus: Bus,
  name: string,
  listener: Listener,
  { delay, ...options }: QueuedOptions
): Effect.Effect<Listener, never, Scope.Scope> =>
  Effect.gen(function* () {
    const job = Job.make(`keelson.listener ${name}`, { ...options, payload: StoredEvent })
    const queue = yield* connect(bus)
    if (queue === undefined) return (event, { extra }) => listener(event, new Propagation(extra))
    yield* handle(queue, yield* Effect.scope, job, (stored) =>
      Effect.flatMap(restore(bus, job.name, stored), (event) => listener(event, new Propagation(stored.extra)))
    )
    return (event, { extra }) =>
      Effect.flatMap(store(bus, job.name, event, extra), (stored) => push(queue, job, stored, { delay }))
  })
