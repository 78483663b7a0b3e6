import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber, Layer } from "effect"
import { Broadcaster } from "keelson/broadcast"
import { EventBus } from "keelson/events"
import { rolledBack, transaction } from "../broadcast/conformance.js"
import { onEachDatabase } from "../support/databases.js"
import { ada, Registered, Shipped, shipped, testsWith } from "./support.js"

const broken = () => {
  throw new Error("broken")
}

const faults: Record<string, () => Effect.Effect<never, unknown>> = {
  fails: () => Effect.fail(new Error("broken")),
  dies: () => Effect.die(new Error("broken")),
  throws: () => broken(),
  breaks: () => Effect.sync(broken)
}

describe("a listener's failure", () => {
  const test = testsWith(EventBus.layer)

  for (const [name, fault] of Object.entries(faults)) {
    test(`fails the dispatch by name when it ${name}`, function* ({ note, heard }) {
      yield* Layer.build(EventBus.table(["*", [note("before"), fault, note("after")]]))
      const error = yield* Effect.flip(EventBus.dispatch(ada))
      expect(error).toMatchObject({ _tag: "ListenerError", listener: name, cause: new Error("broken") })
      expect(error.message).toBe(`The listener ${name} failed on UserRegistered: broken`)
      expect(heard).toEqual(["before"])
    })

    test(`is logged when it ${name} in isolation, and the rest run`, function* ({ note, logs }) {
      yield* EventBus.listen("*", fault, { isolated: true })
      yield* EventBus.listen("*", fault, { afterCommit: true })
      yield* EventBus.listen("*", note(1), { afterCommit: true, when: () => Effect.runSync(fault()) })
      yield* EventBus.listen("*", note("after"))
      expect(yield* EventBus.dispatch(ada)).toEqual(["after"])
      expect(logs).toHaveLength(3)
      expect(logs[0]).toMatch(new RegExp(`ERROR.*broken.*listener=${name}`))
    })
  }

  test("is explained when it gave a promise, and names the target of an unnamed one", function* () {
    yield* EventBus.listen("User*", (): any => Promise.resolve())
    expect((yield* Effect.flip(EventBus.dispatch(ada))).message).toBe(
      "The listener (unnamed, on User*) failed on UserRegistered: It did not return an Effect. " +
        "Use Effect.sync or Effect.promise."
    )
  })

  test("keeps the status of an outage, and no other", function* () {
    yield* EventBus.listen(Registered, ({ id }) => Effect.fail({ httpStatus: id }))
    const errors = yield* Effect.forEach([503, 404], (id) => Effect.flip(EventBus.dispatch(new Registered({ id }))))
    expect(errors.map(({ httpStatus }) => httpStatus)).toEqual([503, undefined])
  })

  test("is not made of the dispatcher's interruption", function* ({ note, heard, logs }) {
    const started = yield* Deferred.make<void>()
    const endless = () => Effect.zipRight(Deferred.succeed(started, undefined), Effect.never)
    yield* EventBus.listen("*", endless, { isolated: true })
    yield* EventBus.listen("*", note("after"))
    const fiber = yield* Effect.fork(EventBus.dispatch(ada))
    yield* started
    expect(Exit.isInterrupted(yield* Fiber.interrupt(fiber))).toBe(true)
    expect([heard, logs]).toEqual([[], []])
  })
})

onEachDatabase("listeners in a transaction", (backend) => {
  const run = (statement: string) => Effect.flatMap(SqlClient, (sql) => sql.unsafe<{ n: number }>(statement))
  const insert = (n: number) => run(`INSERT INTO notes VALUES (${n})`)
  const rows = Effect.map(run("SELECT n FROM notes ORDER BY n"), (all) => all.map(({ n }) => n))
  const test = testsWith(
    Layer.mergeAll(
      EventBus.layer,
      Broadcaster.layerArray(),
      Layer.effectDiscard(run("CREATE TABLE notes (n INTEGER PRIMARY KEY)"))
    ).pipe(Layer.provideMerge(backend.layer))
  )

  test("an inline one that fails takes the transaction with it", function* () {
    yield* Layer.build(EventBus.table(["*", [() => insert(2), () => insert(1)]]))
    const error = yield* Effect.flip(transaction(Effect.zipRight(insert(1), EventBus.dispatch(ada))))
    expect([error._tag, yield* rows]).toEqual(["ListenerError", []])
  })

  test("an isolated one whose statement fails loses only its own writes and broadcasts", function* ({ logs }) {
    const clumsy = () => Effect.all([insert(2), Broadcaster.to("c", "Lost"), insert(1)])
    yield* Layer.build(EventBus.table(["*", [clumsy, () => insert(3)], { isolated: true }]))
    yield* transaction(Effect.all([insert(1), EventBus.dispatch(ada), insert(4)]))
    expect([yield* rows, yield* Broadcaster.recorded, logs.length]).toEqual([[1, 3, 4], [], 1])
  })

  test("an after-commit one runs after the outermost commit, for what committed", function* ({ heard, note }) {
    const send = (id: number) => EventBus.dispatch(new Registered({ id }))
    yield* EventBus.listen(Registered, ({ id }) => note(id)(), { afterCommit: true })
    yield* EventBus.listen(Registered, ({ id }) => note(`once ${id}`)(), { afterCommit: true, once: true })
    yield* rolledBack(send(0))
    yield* transaction(Effect.all([transaction(send(1)), rolledBack(send(2)), send(3), note("commit")()]))
    expect(yield* send(4)).toEqual([])
    expect(heard).toEqual(["commit", 1, "once 1", 3, 4])
  })

  test("an after-commit one can neither undo the commit nor stop the others", function* ({ note, heard }) {
    yield* Layer.build(EventBus.table(["*", [() => insert(1), note(false), () => insert(2)], { afterCommit: true }]))
    yield* transaction(Effect.zipRight(insert(1), EventBus.dispatch(ada)))
    expect([yield* rows, heard]).toEqual([[1, 2], [false]])
  })

  test("an event is broadcast when it commits, stopped or not, and never when it failed", function* ({ note }) {
    yield* EventBus.listen(Shipped, (_, { extra }) => (extra === "fail" ? Effect.fail("no") : note(false)()))
    yield* rolledBack(EventBus.dispatch(shipped))
    yield* Effect.flip(EventBus.dispatch(shipped, "fail"))
    yield* transaction(Effect.zipRight(EventBus.dispatch(shipped), EventBus.dispatch(ada)))
    expect(yield* Broadcaster.recorded).toEqual([
      { channel: "orders", event: "OrderShipped", payload: { at: "1970-01-01T00:00:00.000Z" } }
    ])
  })
})
