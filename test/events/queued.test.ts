import { describe, expect } from "@effect/vitest"
import { Context, Effect, Layer, Option, Schema, TestClock } from "effect"
import { Broadcaster } from "keelson/broadcast"
import { Database } from "keelson/database"
import { EventBus } from "keelson/events"
import { Queue } from "keelson/queue"
import { rolledBack, transaction } from "../broadcast/conformance.js"
import { onEachDatabase, sqlite } from "../support/databases.js"
import { ada, failureOf, Registered, Shipped, shipped, testsWith } from "./support.js"

const services = Layer.provideMerge(EventBus.layer, Layer.merge(Queue.layer, Broadcaster.layerArray()))
const shippedMessage = { channel: "orders", event: "OrderShipped", payload: { at: "1970-01-01T00:00:00.000Z" } }

onEachDatabase("queued events", (backend) => {
  const test = testsWith(Layer.provideMerge(services, backend.layer))

  test("commit with the transaction, and reach the listeners decoded, then the browsers", function* ({ heard, note }) {
    yield* EventBus.listen(Shipped, (event, { extra }) => note([event instanceof Shipped, event.at, extra])())
    yield* rolledBack(EventBus.dispatchAsync(shipped))
    yield* transaction(EventBus.dispatchAsync(shipped, { extra: { by: "a\0b" } }))
    expect([heard, yield* Broadcaster.recorded]).toEqual([[], []])
    expect(yield* Queue.runPending()).toBe(1)
    expect([heard, yield* Broadcaster.recorded]).toEqual([[[true, new Date(0), { by: "a\0b" }]], [shippedMessage]])
  })

  test("a queued listener retries alone, with its services", function* ({ heard, note }) {
    class Mailer extends Context.Tag("Mailer")<Mailer, { busy: number }>() {}
    const welcome = ({ id }: Registered) =>
      Effect.flatMap(Mailer, (mailer) => (mailer.busy-- > 0 ? Effect.fail("busy") : note(`welcomed ${id}`)()))
    yield* EventBus.listen(Registered, welcome, { queued: { tries: 5, backoff: 0 } }).pipe(
      Effect.provideService(Mailer, { busy: 4 })
    )
    yield* EventBus.listen(Registered, note("inline"))
    yield* rolledBack(EventBus.dispatch(ada))
    expect(yield* transaction(EventBus.dispatch(ada))).toEqual(["inline"])
    expect(yield* Queue.runPending()).toBe(5)
    expect(heard).toEqual(["inline", "inline", "welcomed 1"])
  })
})

describe("queued events", () => {
  const test = testsWith(Layer.provideMerge(services, sqlite.layer))

  test("wait for their delay, in their queue", function* ({ heard, note }) {
    yield* EventBus.listen(Shipped, note("event"))
    yield* EventBus.listen(Registered, note("listener"), { name: "late", queued: { delay: "2 hours", queue: "mail" } })
    yield* EventBus.dispatchAsync(shipped, { delay: "1 hour", queue: "slow" })
    yield* EventBus.dispatch(ada)
    expect([yield* Queue.size("slow"), yield* Queue.size("mail")]).toEqual([1, 1])
    for (const expected of [[], ["event"], ["event", "listener"]]) {
      yield* Queue.runPending()
      expect(heard).toEqual(expected)
      yield* TestClock.adjust("1 hour")
    }
  })

  test("run all their listeners again on a retry, and are broadcast once", function* ({ heard, note }) {
    yield* EventBus.listen(Shipped, note("first"))
    yield* EventBus.listen(Shipped, () => (heard.length === 1 ? Effect.fail("busy") : Effect.void))
    yield* EventBus.dispatchAsync(shipped)
    yield* Effect.all([Queue.runPending(), TestClock.adjust("1 minute"), Queue.runPending()])
    expect([heard, yield* Broadcaster.recorded]).toEqual([["first", "first"], [shippedMessage]])
  })

  test("a queued listener that runs out of tries is kept under its name", function* () {
    yield* EventBus.listen("User*", () => Effect.fail("down"), { name: "sync", queued: { tries: 1 } })
    yield* Effect.all([EventBus.dispatch(ada), Queue.runPending()])
    expect((yield* Queue.list("failed")).data).toMatchObject([{ name: "keelson.listener sync on User*" }])
  })

  test("two queued listeners of one name are refused, and the first stays", function* ({ note, heard }) {
    const listen = (label: string) => EventBus.listen(Registered, note(label), { name: "mail", queued: true })
    yield* listen("first")
    expect(yield* failureOf(listen("second"))).toContain("keelson.listener mail on UserRegistered")
    yield* Effect.all([EventBus.dispatch(ada), Queue.runPending()])
    expect([heard, yield* EventBus.listenerCount()]).toEqual([["first"], 1])
  })

  test("broadcast what a direct dispatch would", function* () {
    class Priced extends Schema.TaggedClass<Priced>()("Priced", {}) {
      broadcastOn() {
        return ["a", "b"]
      }
      broadcastAs() {
        return "priced"
      }
      broadcastWith() {
        return { cents: 2n ** 63n, note: Option.some("x"), at: new Date(0) }
      }
    }
    yield* Effect.all([EventBus.dispatch(new Priced()), EventBus.dispatchAsync(new Priced()), Queue.runPending()])
    const recorded = yield* Broadcaster.recorded
    expect(recorded).toHaveLength(4)
    expect(recorded.slice(2)).toEqual(recorded.slice(0, 2))
  })

  test("are refused at the dispatch when a worker could not carry them out", function* () {
    class Raw extends Schema.TaggedClass<Raw>()("Raw", { at: Schema.Unknown }) {}
    class Nowhere extends Schema.TaggedClass<Nowhere>()("Nowhere", {}) {
      broadcastOn() {
        return ""
      }
    }
    for (const [dispatch, message] of [
      [EventBus.dispatchAsync(new Raw({ at: new Date(0) })), "whose fields do not encode to JSON"],
      [EventBus.dispatchAsync(new Registered({ id: 0.5 }, true)), "does not fit its schema"],
      [EventBus.dispatchAsync(ada, { extra: new Map() }), "extra data is not plain JSON"],
      [EventBus.dispatchAsync(new Nowhere()), "Invalid channel name"]
    ] as const) {
      expect((yield* Effect.flip(dispatch)).message).toContain(message)
    }
    expect(yield* Queue.size()).toBe(0)
  })
})

describe("a worker in another process", () => {
  const node = (url: string) =>
    Effect.map(Layer.build(Layer.provide(Layer.fresh(services), Database.layerWith({ url }))), (context) =>
      Effect.provide(context)
    )
  const test = testsWith(Layer.empty)

  test("gives encoded fields until the class is declared, which the sender is told", function* ({ heard, note, logs }) {
    const url = yield* sqlite.url
    const [web, worker] = [yield* node(url), yield* node(url)]
    const send = Effect.zipRight(web(EventBus.dispatchAsync(shipped)), worker(Queue.runPending()))
    yield* worker(EventBus.listen("Order*", ({ at }) => note(at)()))
    yield* send
    yield* worker(Layer.build(EventBus.declare(Shipped)))
    yield* send
    expect(heard).toEqual(["1970-01-01T00:00:00.000Z", new Date(0)])
    expect(yield* worker(Broadcaster.recorded)).toEqual([shippedMessage, shippedMessage])
    expect(logs).toEqual([expect.stringContaining("EventBus.declare(Shipped)")])
  })

  const newListeners: Record<string, [EventBus.Target, EventBus.ListenOptions?]> = {
    "by class": [Registered],
    "by name": ["UserRegistered"],
    "by pattern": ["User*"],
    "that is queued": [Registered, { name: "mail", queued: { tries: 1 } }]
  }
  for (const [kind, [target, options]] of Object.entries(newListeners)) {
    test(`leaves a new event to the code with its listener ${kind}`, function* ({ heard, note }) {
      const url = yield* sqlite.url
      const [older, newer] = [yield* node(url), yield* node(url)]
      for (const code of [older, newer]) yield* code(EventBus.listen("*", note("audit"), { priority: 1 }))
      yield* newer(EventBus.listen(target, note("new"), options))
      yield* newer(options?.queued ? EventBus.dispatch(ada) : EventBus.dispatchAsync(ada))
      for (let tries = 0; tries < 4; tries++)
        yield* Effect.zipRight(older(Queue.runPending()), TestClock.adjust("5 minutes"))
      yield* newer(Queue.runPending())
      expect([heard, yield* newer(Queue.size()), (yield* newer(Queue.list("failed"))).data]).toEqual([
        ["audit", "new"],
        0,
        []
      ])
    })
  }

  test("runs an event that only a stream of the sender listens to", function* () {
    const url = yield* sqlite.url
    const [web, worker] = [yield* node(url), yield* node(url)]
    yield* web(Effect.zipRight(EventBus.subscribeScoped(Shipped), EventBus.dispatchAsync(shipped)))
    yield* worker(Queue.runPending())
    expect(yield* worker(Broadcaster.recorded)).toEqual([shippedMessage])
  })

  test("keeps an event that no longer fits its class", function* ({ heard, note }) {
    class Changed extends Schema.TaggedClass<Changed>()("UserRegistered", { email: Schema.String }) {}
    const url = yield* sqlite.url
    const [web, worker] = [yield* node(url), yield* node(url)]
    yield* worker(EventBus.listen(Changed, note("ran")))
    yield* web(EventBus.dispatchAsync(ada))
    yield* worker(Queue.runPending())
    const [job] = (yield* worker(Queue.list("delayed"))).data
    expect([heard, Option.getOrNull(job!.error)]).toEqual([[], expect.stringContaining("no longer fits the event")])
  })
})

describe("finding the Queue", () => {
  testsWith(EventBus.layer)("with none, everything runs at once", function* ({ heard, note }) {
    yield* EventBus.listen(Shipped, note(false), { name: "queued", queued: { delay: "1 hour" } })
    yield* EventBus.listen(Shipped, (_, { extra }) => note(extra)())
    yield* EventBus.dispatchAsync(shipped, { delay: "1 hour", extra: "extra" })
    expect(heard).toEqual([false, "extra"])
  })

  const beside = Layer.provide(Layer.merge(EventBus.layer, Queue.layer), sqlite.layer)
  testsWith(beside)("one that is provided beside the bus is used", function* ({ heard, note }) {
    yield* EventBus.listen(Registered, note("ran"))
    yield* EventBus.dispatchAsync(ada)
    expect([[...heard], yield* Queue.runPending(), heard]).toEqual([[], 1, ["ran"]])
  })
})
