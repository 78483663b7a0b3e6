import { expect, it } from "@effect/vitest"
import { Effect, Layer, Schema, Stream } from "effect"
import { Broadcaster } from "keelson/broadcast"
import { shipped } from "../events/support.js"

class Paid extends Schema.TaggedClass<Paid>()("Paid", { at: Schema.Date }) {}

it.effect("a mock answers the module's functions, and a handler on it does nothing", () => {
  const message = { channel: "a", event: "E", payload: 1 }
  const sent: Array<unknown> = []
  const mock = Layer.mock(Broadcaster.Broadcaster, {
    driver: "custom",
    to: (...args) => Effect.sync(() => void sent.push(args)),
    subscribe: () => Stream.make(message)
  })
  return Effect.gen(function* () {
    yield* Broadcaster.to("a", "E", 1)
    expect([sent, [...(yield* Stream.runCollect(Broadcaster.subscribe("a")))]]).toEqual([[["a", "E", 1]], [message]])
  }).pipe(
    Effect.provide(
      Layer.provideMerge(
        Broadcaster.channel("*", () => Effect.void),
        mock
      )
    )
  )
})

it.effect("a wrapper of `to` sees the messages of `event` too", () =>
  Effect.gen(function* () {
    const real = yield* Broadcaster.Broadcaster
    const wrapper: Broadcaster.Broadcaster = {
      ...real,
      to: (channels, ...rest) => real.to(`acme.${channels}`, ...rest)
    }
    yield* Effect.provideService(
      Effect.all([Broadcaster.to("a", "E"), Broadcaster.event(shipped)]),
      Broadcaster.Broadcaster,
      wrapper
    )
    expect([wrapper.driver, (yield* Broadcaster.recorded).map(({ channel }) => channel)]).toEqual([
      "array",
      ["acme.a", "acme.orders"]
    ])
  }).pipe(Effect.provide(Broadcaster.layerArray()))
)

it.effect("any event is broadcast on the channels that are given", () =>
  Effect.gen(function* () {
    const paid = new Paid({ at: new Date(0) })
    yield* Broadcaster.event(paid, { channels: "till" })
    yield* Broadcaster.event(shipped, { channels: ["audit"] })
    yield* Effect.forEach([shipped], Broadcaster.event)
    const payload = { at: "1970-01-01T00:00:00.000Z" }
    expect(yield* Broadcaster.recorded).toEqual([
      { channel: "till", event: "Paid", payload },
      { channel: "audit", event: "OrderShipped", payload },
      { channel: "orders", event: "OrderShipped", payload }
    ])
    // @ts-expect-error It declares no channels.
    expect((yield* Effect.flip(Broadcaster.event(paid))).message).toContain("Pass { channels }")
  }).pipe(Effect.provide(Broadcaster.layerArray()))
)
