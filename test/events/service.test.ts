import { expect, it } from "@effect/vitest"
import { type Context, Effect, Layer, Schema } from "effect"
import { Broadcaster, EventBus, Queue } from "keelson"
import { Testing } from "keelson/testing"
import { ada, Registered, Shipped, shipped } from "./support.js"

const wrapping = <I, S>(tag: Context.Tag<I, S>, change: (real: S) => Partial<S>) =>
  Layer.effect(
    tag,
    Effect.map(tag, (real) => ({ ...real, ...change(real) }))
  )

it.effect("a mock answers the module's functions, and registering on it does nothing", () => {
  const listeners = Layer.mergeAll(
    EventBus.on(Registered, () => Effect.void),
    EventBus.table(["*", [() => Effect.void]]),
    EventBus.declare(Shipped)
  )
  const mock = Layer.mock(EventBus.EventBus, { dispatch: (event, extra) => Effect.succeed([event._tag, extra]) })
  return Effect.gen(function* () {
    expect(yield* EventBus.dispatch(ada, 1)).toEqual(["UserRegistered", 1])
  }).pipe(Effect.provide(Testing.layer(Layer.provideMerge(listeners, mock))))
})

it.effect("listeners register through a wrapper", () => {
  const wrapper = wrapping(EventBus.EventBus, (real) => ({ dispatch: (event) => real.dispatch(event, "wrapped") }))
  const listener = EventBus.on(Registered, (_, { extra }) => Effect.succeed(extra))
  return Effect.gen(function* () {
    expect([yield* EventBus.dispatch(ada), yield* Testing.events()]).toEqual([["wrapped"], [ada]])
  }).pipe(Effect.provide(Testing.layer(Layer.provideMerge(listener, wrapper))))
})

const sendBothWays = Effect.all([EventBus.dispatch(shipped), EventBus.dispatchAsync(shipped), Testing.runJobs])

it.effect("both kinds of dispatch use the app's own broadcast driver", () =>
  Effect.gen(function* () {
    const channels: Array<string> = []
    const own = Broadcaster.layerDriver(
      Effect.succeed({
        publish: (envelopes) => Effect.sync(() => void channels.push(...envelopes.map(({ channel }) => channel))),
        subscribe: () => Effect.void
      })
    )
    yield* Effect.provide(sendBothWays, Testing.layer(own))
    expect(channels).toEqual(["orders", "orders"])
  })
)

it.effect("both kinds of dispatch use a mock of the Broadcaster", () =>
  Effect.gen(function* () {
    const sent: Array<unknown> = []
    const mock = Layer.mock(Broadcaster.Broadcaster, {
      driver: "custom",
      to: (...args) => Effect.sync(() => void sent.push(args))
    })
    yield* Effect.provide(sendBothWays, Testing.layer(mock))
    expect(sent).toEqual(Array(2).fill(["orders", "OrderShipped", { at: "1970-01-01T00:00:00.000Z" }]))
  })
)

const queuedListener = EventBus.on(Registered, () => Effect.void, { name: "mail", queued: true })
const queueBothWays = Effect.all([EventBus.dispatch(ada), EventBus.dispatchAsync(shipped)])
const jobNames = ["keelson.listener mail on UserRegistered", "keelson.event"]

it.effect("queued events go to a mock of the Queue", () =>
  Effect.gen(function* () {
    const names: Array<string> = []
    const mock = Layer.mock(Queue.Queue, { push: (job) => Effect.sync(() => names.push(job.name)) })
    yield* Effect.provide(queueBothWays, Testing.layer(Layer.provideMerge(queuedListener, mock)))
    expect(names).toEqual(jobNames)
  })
)

it.effect("queued events go through a wrapper of the Queue, and run", () => {
  const wrapper = wrapping(Queue.Queue, (real) => ({
    push: (job, payload) => real.push(job, payload, { queue: "acme" })
  }))
  return Effect.gen(function* () {
    yield* queueBothWays
    expect(yield* Testing.jobs()).toMatchObject(jobNames.map((name) => ({ name, queue: "acme" })))
    expect([yield* Queue.runPending(), yield* Queue.size(), (yield* Queue.list("failed")).data]).toEqual([2, 0, []])
  }).pipe(Effect.provide(Testing.layer(Layer.provideMerge(queuedListener, wrapper))))
})

it.effect("an event's payload is its encoded fields", () =>
  Effect.gen(function* () {
    expect(yield* EventBus.payload(shipped)).toEqual({ at: "1970-01-01T00:00:00.000Z" })
    expect((yield* Effect.flip(EventBus.payload(new Registered({ id: 0.5 }, true))))._tag).toBe("ParseError")
  })
)

it.effect("a queued event carries bytes, bigints and dates as the cache does", () => {
  const fields = { bytes: Schema.Uint8ArrayFromSelf, size: Schema.BigIntFromSelf, at: Schema.DateFromSelf }
  class Uploaded extends Schema.TaggedClass<Uploaded>()("Uploaded", fields) {}
  const event = new Uploaded({ bytes: Uint8Array.of(0, 255), size: 2n ** 70n, at: new Date(5) })
  const heard: Array<Uploaded> = []
  return Effect.gen(function* () {
    yield* Effect.zipRight(EventBus.dispatchAsync(event), Testing.runJobs)
    expect(heard.map((copy) => ({ ...copy }))).toEqual([{ ...event }])
  }).pipe(Effect.provide(Testing.layer(EventBus.on(Uploaded, (copy) => Effect.sync(() => heard.push(copy))))))
})
