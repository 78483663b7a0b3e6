import { describe, expect } from "@effect/vitest"
import { Context, Effect, Either, Exit, Layer, Option, Schema, Scope } from "effect"
import { EventBus } from "keelson/events"
import { ada, failureOf, Registered, Shipped, shipped, testsWith } from "./support.js"

const test = testsWith(EventBus.layer)

describe("dispatch", () => {
  test("hands over the event and the extra data, and gives the results", function* () {
    expect(yield* EventBus.dispatch(ada)).toEqual([])
    yield* EventBus.listen(Registered, (event, { extra }) => Effect.succeed([event === ada, extra]))
    yield* EventBus.listen("UserRegistered", ({ id }) => Effect.succeed(id))
    yield* EventBus.listen(Shipped, () => Effect.die("another event"))
    expect(yield* EventBus.dispatch(ada, { ip: "::1" })).toEqual([[true, { ip: "::1" }], 1])
  })

  test("gives the result of any kind of effect", function* () {
    const kinds: Array<Effect.Effect<unknown, unknown>> = [
      Effect.succeed(1),
      Effect.sync(() => 2),
      Option.some(3),
      Either.right(4),
      Effect.promise(async () => 5),
      Effect.succeed(Effect.void)
    ]
    for (const effect of kinds) yield* EventBus.listen("*", () => effect)
    expect(yield* EventBus.dispatch(ada)).toEqual([1, 2, 3, 4, 5, Effect.void])
  })

  test("runs by priority, then as registered, across exact and wildcard listeners", function* ({ note }) {
    yield* Layer.build(
      Layer.mergeAll(
        EventBus.on("*", note("a")),
        EventBus.on(Registered, note("b")),
        EventBus.on("*", note("last"), { priority: -1 }),
        EventBus.on("User*", note("c")),
        EventBus.on(Registered, note("second"), { priority: 0.5 }),
        EventBus.on("*Registered", note("first"), { priority: 10 }),
        EventBus.on("*", note("d"))
      )
    )
    expect(yield* EventBus.dispatch(ada)).toEqual(["first", "second", "a", "b", "c", "d", "last"])
  })

  test("stops at false or an explicit stop, and at no other falsy result", function* ({ note }) {
    for (const result of [0, "", null, undefined]) yield* EventBus.listen("*", note(result))
    yield* EventBus.listen(Registered, note(false))
    yield* EventBus.listen(Shipped, (_, { stopPropagation }) => Effect.as(stopPropagation, "stopped"))
    yield* EventBus.listen("*", note("late"))
    expect(yield* EventBus.dispatch(ada)).toEqual([0, "", null, undefined, false])
    expect((yield* EventBus.dispatch(shipped)).slice(4)).toEqual(["stopped"])
    expect((yield* EventBus.dispatch({ _tag: "Other" })).slice(4)).toEqual(["late"])
  })

  test("keeps nested and concurrent dispatches apart", function* ({ note }) {
    yield* EventBus.listen(Shipped, note(false))
    yield* EventBus.listen(Registered, () => Effect.zipRight(Effect.yieldNow(), EventBus.dispatch(shipped)))
    yield* EventBus.listen(Registered, (_, { extra }) => Effect.succeed(extra))
    expect(yield* Effect.forEach([1, 2], (n) => EventBus.dispatch(ada, n), { concurrency: 2 })).toEqual([
      [[false], 1],
      [[false], 2]
    ])
  })

  test("skips a listener removed meanwhile, and leaves one added meanwhile for the next", function* ({ note }) {
    const scope = yield* Effect.scope
    const rearrange = () =>
      Effect.all([EventBus.clearEvent("User*"), Scope.extend(EventBus.listen(Registered, note("added")), scope)])
    yield* EventBus.listen(Registered, () => Effect.as(rearrange(), "rearranged"), { once: true })
    yield* EventBus.listen("User*", note("removed"))
    expect(yield* EventBus.dispatch(ada)).toEqual(["rearranged"])
    expect(yield* EventBus.dispatch(ada)).toEqual(["added"])
  })

  test("takes any number of listeners without growing the stack", function* ({ note }) {
    yield* Layer.build(EventBus.table(["*", Array.from({ length: 12_000 }, (_, n) => note(n))]))
    expect(yield* EventBus.dispatch(ada)).toHaveLength(12_000)
  })
})

describe("registration", () => {
  test("lasts as long as its scope or layer", function* ({ note }) {
    const scope = yield* Scope.make()
    const twice = note("twice")
    yield* Scope.extend(EventBus.listen(Registered, twice), scope)
    yield* Layer.buildWithScope(EventBus.on("User*", note("layer")), scope)
    yield* EventBus.listen(Registered, twice)
    expect(yield* EventBus.dispatch(ada)).toEqual(["twice", "layer", "twice"])
    yield* Scope.close(scope, Exit.void)
    expect(yield* EventBus.dispatch(ada)).toEqual(["twice"])
  })

  test("once is spent by one of many concurrent events, and only by one that passes when", function* ({ heard }) {
    const slow = ({ id }: Registered) => Effect.andThen(Effect.yieldNow(), () => heard.push(id))
    yield* EventBus.listen(Registered, slow, { once: true, when: ({ id }) => id > 1 })
    yield* Effect.forEach([1, 2, 3], (id) => EventBus.dispatch(new Registered({ id })), { concurrency: 3 })
    expect(heard).toEqual([2])
    expect(yield* EventBus.hasListeners()).toBe(false)
  })

  test("when sees the extra data, and a listener that it skips has no result", function* ({ note }) {
    yield* EventBus.listen(Registered, note("admin"), { when: (_, { extra }) => extra === "admin" })
    expect([yield* EventBus.dispatch(ada), yield* EventBus.dispatch(ada, "admin")]).toEqual([[], ["admin"]])
  })

  test("a table keeps the order written, with each row's options", function* ({ note }) {
    yield* Layer.build(
      EventBus.table(
        [Registered, [note("a"), note("b")]],
        ["*", [note("c")]],
        ["User*", [note("first")], { priority: 1, once: true }]
      )
    )
    expect(yield* EventBus.dispatch(ada)).toEqual(["first", "a", "b", "c"])
    expect(yield* EventBus.dispatch(ada)).toEqual(["a", "b", "c"])
  })

  test("counts wildcard matches, and clears one target or all", function* ({ note }) {
    for (const target of [Registered, "UserRegistered", "User*", "Order*"]) yield* EventBus.listen(target, note(1))
    const counts = Effect.forEach([Registered, "UserLeft", "Other", undefined], (name) => EventBus.listenerCount(name))
    expect(yield* counts).toEqual([3, 1, 0, 4])
    expect([yield* EventBus.hasListeners("UserLeft"), yield* EventBus.hasListeners("Other")]).toEqual([true, false])
    yield* EventBus.clearEvent(Registered)
    expect(yield* counts).toEqual([1, 1, 0, 2])
    yield* EventBus.clearEvent("User*")
    expect(yield* counts).toEqual([0, 0, 0, 1])
    yield* EventBus.clear
    expect(yield* EventBus.dispatch(shipped)).toEqual([])
  })

  test("refuses a bad definition, and says what to do", function* ({ note }) {
    const untyped: (...args: Array<any>) => unknown = EventBus.on
    for (const [args, message] of [
      [["", note(1)], "Name an event by its Schema.TaggedClass"],
      [[ada, note(1)], "Name an event by its Schema.TaggedClass"],
      [["A", Effect.void], "The listener of A is not a function"],
      [["A", note(1), { priorty: 1 }], 'unknown option "priorty"'],
      [["A", note(1), { priority: Number.NaN }], "cannot have the priority NaN"],
      [["A", note(1), { when: true }], "has a when that is not a function"],
      [["A", note(1), { queued: true }], "Give it the option name"],
      [["A", note(1), { name: "a", queued: { retries: 1 } }], 'unknown option "queued.retries"'],
      [["A", note(1), { name: "a", queued: true, afterCommit: true }], "Remove afterCommit"]
    ] as const) {
      expect(() => untyped(...args)).toThrow(message)
    }
    expect(yield* failureOf(EventBus.dispatch(Registered))).toContain("Dispatch an instance")

    class Twin extends Schema.TaggedClass<Twin>()("UserRegistered", {}) {}
    yield* EventBus.listen(Registered, note(1))
    expect(yield* failureOf(EventBus.listen(Twin, note(2)))).toContain("Two event classes have the tag UserRegistered")
    expect(yield* EventBus.listenerCount()).toBe(1)
  })
})

describe("services", () => {
  class Sender extends Context.Tag("Sender")<Sender, string>() {}
  class Mailer extends Context.Tag("Mailer")<Mailer, Postman>() {}
  class Postman {
    readonly greeting = "Hello"
    welcome({ id }: Registered) {
      return id > 0 ? Effect.succeed(`${this.greeting} ${id}`) : Effect.fail("No such user")
    }
  }
  const sender = Effect.map(Effect.serviceOption(Sender), (found) => (found._tag === "Some" ? found.value : "none"))

  test("a method is called on its service, and is named after both", function* () {
    const listener = EventBus.on(Registered, EventBus.method(Mailer, "welcome"))
    yield* Layer.build(Layer.provide(listener, Layer.succeed(Mailer, new Postman())))
    expect(yield* EventBus.dispatch(ada)).toEqual(["Hello 1"])
    expect(yield* Effect.flip(EventBus.dispatch(new Registered({ id: 0 })))).toMatchObject({
      listener: "Mailer.welcome"
    })
  })

  test("a listener has its own over the dispatcher's, and leaks none, even by failing", function* () {
    const own = (name: string) => Effect.provideService(Sender, name)
    yield* own("a")(EventBus.listen("*", () => Sender))
    yield* EventBus.listen("*", () => sender)
    yield* own("b")(EventBus.listen("*", () => Sender))
    yield* own("c")(EventBus.listen(Shipped, () => Effect.fail("no")))
    expect([yield* EventBus.dispatch(ada), yield* sender]).toEqual([["a", "none", "b"], "none"])
    expect(yield* own("caller")(EventBus.dispatch(ada))).toEqual(["a", "caller", "b"])
    expect(yield* Effect.orElse(EventBus.dispatch(shipped), () => sender)).toBe("none")
  })
})
