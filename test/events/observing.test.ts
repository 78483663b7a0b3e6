import { describe, expect } from "@effect/vitest"
import { Chunk, Effect, Fiber, Layer, Option, Stream, Tracer } from "effect"
import { Broadcaster } from "keelson/broadcast"
import { EventBus } from "keelson/events"
import { rolledBack, take, transaction } from "../broadcast/conformance.js"
import { sqlite } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { ada, failureOf, Registered, shipped, testsWith } from "./support.js"

const test = testsWith(Layer.mergeAll(EventBus.layer, Broadcaster.layerArray(), sqlite.layer))
const send = (id: number) => EventBus.dispatch(new Registered({ id }))

describe("a stream of events", () => {
  test("has the committed ones in order, and ends when its listener is cleared", function* () {
    const stream = yield* EventBus.subscribeScoped("User*")
    yield* Effect.all([send(1), rolledBack(send(2)), EventBus.dispatch(shipped), transaction(send(3)), EventBus.clear])
    expect(Chunk.toArray(yield* Stream.runCollect(stream)).map(({ id }) => id)).toEqual([1, 3])
  })

  test("listens only while it runs", function* () {
    const reader = yield* Effect.fork(take(EventBus.subscribe(Registered), 1))
    yield* eventually(EventBus.hasListeners(Registered))
    yield* EventBus.dispatch(ada)
    expect(yield* Fiber.join(reader)).toEqual([ada])
    expect(yield* EventBus.listenerCount()).toBe(0)
  })

  test("fails after what fitted when its consumer falls behind, and never holds a dispatch up", function* ({ heard }) {
    const stream = yield* EventBus.subscribeScoped(Registered, { capacity: 2 })
    yield* Effect.forEach([1, 2, 3, 4], send)
    const error = yield* Effect.flip(Stream.runForEach(stream, ({ id }) => Effect.sync(() => heard.push(id))))
    expect([heard, error._tag, error.capacity]).toEqual([[1, 2], "EventOverflow", 2])
    expect(yield* failureOf(EventBus.subscribeScoped("*", { capacity: 0 }))).toContain("cannot have the capacity 0")
  })
})

describe("tracing", () => {
  test("a dispatch is a span over its listeners and its broadcast", function* ({ note }) {
    const spans: Array<Tracer.Span> = []
    const native = yield* Effect.tracer
    const tracer = Tracer.make({
      context: native.context,
      span: (...args) => {
        const span = native.span(...args)
        spans.push(span)
        return span
      }
    })
    yield* Effect.withSpan(
      EventBus.listen("*", () => Effect.withSpan(note(1)(), "work"), { name: "audit" }),
      "boot"
    )
    yield* EventBus.listen(Registered, () => Effect.fail("no"), { name: "broken" })
    yield* Effect.all([EventBus.dispatch(shipped), Effect.flip(EventBus.dispatch(ada))]).pipe(
      Effect.withSpan("request"),
      Effect.withTracer(tracer)
    )
    const parentOf = ({ parent }: Tracer.Span) => spans.find((span) => span === Option.getOrNull(parent))?.name
    const outcomeOf = ({ status }: Tracer.Span) => status._tag === "Ended" && status.exit._tag
    expect(spans.map((span) => `${parentOf(span)} > ${span.name}: ${outcomeOf(span)}`)).toEqual([
      "undefined > request: Success",
      "request > event.dispatch OrderShipped: Success",
      "event.dispatch OrderShipped > event.listener audit: Success",
      "event.listener audit > work: Success",
      "event.dispatch OrderShipped > broadcast.send: Success",
      "request > event.dispatch UserRegistered: Failure",
      "event.dispatch UserRegistered > event.listener audit: Success",
      "event.listener audit > work: Success",
      "event.dispatch UserRegistered > event.listener broken: Failure"
    ])
  })
})
