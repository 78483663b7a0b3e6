import { readFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "@effect/vitest"
import { Cause, ConfigProvider, Effect, Fiber, Layer, Option, Queue, Schema } from "effect"
import { Broadcaster } from "keelson/broadcast"
import { compilePattern } from "../../src/broadcast/patterns.js"
import { sqlite, tempFolder } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { numbers, payloads, rolledBack, transaction } from "./conformance.js"

const onArray = Effect.provide(Broadcaster.layerArray())
const withSettings = (settings: Record<string, string>) => Effect.withConfigProvider(ConfigProvider.fromJson(settings))

describe("Broadcaster.to", () => {
  it.effect("refuses bad names and payloads, and then sends on none of the channels", () =>
    Effect.gen(function* () {
      const cycle: Record<string, unknown> = {}
      cycle.self = cycle
      for (const [send, message] of [
        [Broadcaster.to(["fine", ""], "E"), 'Invalid channel name ""'],
        [Broadcaster.to("x".repeat(201), "E"), "1 to 200 characters"],
        [Broadcaster.to("a\0b", "E"), "Invalid channel name"],
        [Broadcaster.to("c", "E\ndata: forged"), "Invalid event name"],
        [Broadcaster.to("c", "E", cycle), 'The payload of "E" cannot be written as JSON'],
        [Broadcaster.to("c", "E", "é".repeat(131_072)), "262146 bytes, over the limit of 262144"]
      ] as const) {
        expect(yield* Effect.flip(send)).toMatchObject({ reason: "invalid", message: expect.stringContaining(message) })
      }
      expect(yield* Broadcaster.recorded).toEqual([])
    }).pipe(onArray)
  )
})

describe("Broadcaster.event", () => {
  class Shipped extends Schema.TaggedClass<Shipped>()("Shipped", { id: Schema.Int, price: Schema.NumberFromString }) {
    broadcastOn() {
      return this.id === 0 ? [] : ["orders", `orders.${this.id}`]
    }
  }
  class Renamed extends Schema.TaggedClass<Renamed>()("Renamed", { name: Schema.String, secret: Schema.String }) {
    broadcastOn() {
      return "users"
    }
    broadcastAs() {
      return "user.renamed"
    }
    broadcastWith() {
      return { name: this.name }
    }
  }
  class Silent extends Schema.TaggedClass<Silent>()("Silent", { broadcastOn: Schema.String }) {}

  it.effect("sends the tag and the encoded fields, or the name and payload that the event declares", () =>
    Effect.gen(function* () {
      yield* Broadcaster.event(new Shipped({ id: 0, price: 1 }))
      yield* Broadcaster.event(new Shipped({ id: 4, price: 1.5 }))
      yield* Broadcaster.event(new Renamed({ name: "Ada", secret: "s" }))
      expect(yield* Broadcaster.recorded).toEqual([
        { channel: "orders", event: "Shipped", payload: { id: 4, price: "1.5" } },
        { channel: "orders.4", event: "Shipped", payload: { id: 4, price: "1.5" } },
        { channel: "users", event: "user.renamed", payload: { name: "Ada" } }
      ])
    }).pipe(onArray)
  )

  it("tells such events from others", () => {
    const values = [new Shipped({ id: 1, price: 1 }), new Silent({ broadcastOn: "c" }), null, "Shipped"]
    expect(values.map(Broadcaster.isBroadcastable)).toEqual([true, false, false, false])
  })
})

describe("subscribers", () => {
  it.effect("subscribe starts with its stream", () =>
    Effect.gen(function* () {
      const reader = yield* Effect.fork(payloads(Broadcaster.subscribe("c"), 1))
      yield* eventually(Effect.zipRight(Broadcaster.to("c", "E", 1), Effect.map(Fiber.poll(reader), Option.isSome)))
      expect(yield* Fiber.join(reader)).toEqual([1])
    }).pipe(onArray)
  )

  it.scoped("a handler has a scope for each message, and not the span that built it", () =>
    Effect.gen(function* () {
      const seen = yield* Queue.unbounded<boolean>()
      const handler = Broadcaster.channel("c", () =>
        Effect.flatMap(Effect.isSuccess(Effect.currentSpan), (inSpan) => Effect.addFinalizer(() => seen.offer(inSpan)))
      )
      yield* Effect.withSpan(Layer.build(handler), "boot")
      yield* Broadcaster.to("c", "E")
      expect(yield* seen.take).toBe(false)
    }).pipe(onArray)
  )

  it.each([
    ["users.{id}", "users.7", { id: "7" }],
    ["users.{id}", "users.7.posts", undefined],
    ["users.{id}", "users.", undefined],
    ["users.{id}", "usersX7", undefined],
    ["{team}.rooms.{room}", "a.rooms.b", { team: "a", room: "b" }],
    ["users.*", "users.7.posts", {}],
    ["room-?", "room-🎉", {}],
    ["room-?", "room-12", undefined],
    ["a+(b)|[c]^$\\", "a+(b)|[c]^$\\", {}]
  ])("the pattern %s on %s", (pattern, channel, params) => {
    expect(compilePattern(pattern).match(channel)).toEqual(params)
  })

  it.each(["", "users.{id", "users.{}", "{a}.{a}"])("the pattern %j is refused where it is written", (pattern) => {
    expect(() => Broadcaster.channel(pattern, () => Effect.void)).toThrow("Invalid channel pattern")
  })
})

describe("the drivers that deliver nothing or record", () => {
  it.effect("array lists by channel, keeps its last messages, and resets", () =>
    Effect.gen(function* () {
      for (const n of numbers(6)) yield* Broadcaster.to(n % 2 === 0 ? "even" : "odd", "N", n)
      expect((yield* Broadcaster.recorded).map(({ payload }) => payload)).toEqual([2, 3, 4, 5])
      expect((yield* Broadcaster.eventsOn("odd")).map(({ payload }) => payload)).toEqual([3, 5])
      yield* Broadcaster.reset
      yield* Broadcaster.to("odd", "N", 7)
      expect(yield* Broadcaster.recorded).toEqual([{ channel: "odd", event: "N", payload: 7 }])
    }).pipe(Effect.provide(Broadcaster.layerArray({ retention: 4 })))
  )

  it.effect("null discards, and says that it records nothing", () =>
    Effect.gen(function* () {
      yield* Broadcaster.to("c", "E")
      const cause = yield* Effect.flip(Effect.sandbox(Broadcaster.eventsOn("c")))
      expect(Cause.pretty(cause)).toContain("The null broadcast driver records nothing")
    }).pipe(Effect.provide(Broadcaster.layerNull()))
  )

  it.scoped("log appends one line for each committed message to a file", () =>
    Effect.gen(function* () {
      const path = join(yield* tempFolder, "logs", "broadcasts.log")
      yield* Effect.all([
        rolledBack(Broadcaster.to("c", "Lost")),
        transaction(Broadcaster.to(["a", "b"], "Said", "two\nlines"))
      ]).pipe(
        Effect.provide(Layer.provideMerge(Broadcaster.layer, sqlite.layer)),
        withSettings({ BROADCAST_DRIVER: "log", BROADCAST_LOG_PATH: path })
      )
      const line = (channel: string) =>
        `{"time":"1970-01-01T00:00:00.000Z","channel":"${channel}","event":"Said","payload":"two\\nlines"}\n`
      expect(readFileSync(path, "utf8")).toBe(line("a") + line("b"))
    })
  )

  it.effect("log writes to the logger when it has no path", () =>
    Effect.gen(function* () {
      const logs = captureLogs()
      yield* Effect.provide(Broadcaster.to("posts", "Said", 1), [Broadcaster.layerLog(), logs.layer])
      expect(logs.lines).toEqual([expect.stringMatching(/Broadcast.*posts.*Said.*1/)])
    })
  )
})

describe("configuration", () => {
  const driverWith = (settings: Record<string, string>, options: Broadcaster.Options = {}) =>
    Effect.map(Broadcaster.Broadcaster, ({ driver }) => driver).pipe(
      Effect.provide(Layer.provide(Broadcaster.layerWith(options), sqlite.layer)),
      withSettings(settings)
    )

  it.effect("BROADCAST_DRIVER picks the driver, unless an option does", () =>
    Effect.gen(function* () {
      expect(yield* driverWith({})).toBe("database")
      for (const name of ["null", "log", "array"]) expect(yield* driverWith({ BROADCAST_DRIVER: name })).toBe(name)
      expect(yield* driverWith({ BROADCAST_DRIVER: "log" }, { driver: "null" })).toBe("null")
    })
  )

  it.scoped("a bad value is refused as the layer builds", () =>
    Effect.gen(function* () {
      for (const [build, message] of [
        [
          driverWith({ BROADCAST_DRIVER: "redsi" }),
          'Unknown BROADCAST_DRIVER "redsi". Use null, log, array, database or redis.'
        ],
        [driverWith({ BROADCAST_DRIVER: "redis" }), "REDIS_URL is not set"],
        [driverWith({ BROADCAST_DRIVER: "redis", BROADCAST_REDIS_HOST: "a/b" }), "BROADCAST_REDIS_HOST"],
        [driverWith({}, { retention: 0 }), "BROADCAST_RETENTION"],
        [driverWith({}, { maxPayloadSize: Number.NaN }), "BROADCAST_MAX_PAYLOAD_SIZE"],
        [driverWith({}, { driver: "log", path: yield* tempFolder }), "Cannot write to BROADCAST_LOG_PATH"]
      ] as const) {
        expect(String(yield* Effect.flip(build))).toContain(message)
      }
    })
  )
})
