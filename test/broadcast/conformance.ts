import { randomUUID } from "node:crypto"
import { SqlClient } from "@effect/sql/SqlClient"
import { expect, it } from "@effect/vitest"
import { Chunk, Context, Data, Effect, Exit, Fiber, Layer, Queue, Scope, Stream } from "effect"
import { Broadcaster } from "keelson/broadcast"
import type { Database } from "keelson/database"
import { captureLogs } from "../support/logs.js"

export const transaction = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.flatMap(SqlClient, (sql) => sql.withTransaction(effect))

export const rolledBack = <E, R>(effect: Effect.Effect<unknown, E, R>) =>
  transaction(Effect.zipRight(effect, new Regret())).pipe(
    Effect.catchIf(
      (error) => error instanceof Regret,
      () => Effect.void
    )
  )

class Regret extends Data.TaggedError("Regret") {}

export const take = <A, E, R>(stream: Stream.Stream<A, E, R>, count: number) =>
  Effect.map(Stream.runCollect(Stream.take(stream, count)), Chunk.toArray)

export const payloads = <E, R>(stream: Stream.Stream<Broadcaster.Message, E, R>, count: number) =>
  take(
    Stream.map(stream, ({ payload }) => payload),
    count
  )

export const numbers = (count: number) => Array.from({ length: count }, (_, index) => index)

/** Redis has one set of channels for the whole server, so each test has names of its own. */
export const unique = (name = "channel") => `${randomUUID()}.${name}`

/** What every driver that delivers must do. */
export const conformance = <E>(layer: Layer.Layer<Broadcaster.Broadcaster | Database.Database | SqlClient, E>) => {
  const test = <X>(
    title: string,
    body: () => Effect.Effect<void, X, Layer.Layer.Success<typeof layer> | Scope.Scope>
  ) => it.effect(title, () => body().pipe(Effect.scoped, Effect.provide(layer)))

  test("delivers to every subscriber of a channel, and only what follows the subscription", () =>
    Effect.gen(function* () {
      const [channel, other] = [unique(), unique()]
      yield* Broadcaster.to(channel, "Early")
      const first = yield* Broadcaster.subscribeScoped(channel)
      yield* Broadcaster.to(other, "Elsewhere")
      yield* Broadcaster.to(channel, "Said", { text: "hello" })
      expect(yield* take(first, 1)).toEqual([{ channel, event: "Said", payload: { text: "hello" } }])
      const second = yield* Broadcaster.subscribeScoped(channel)
      yield* Broadcaster.to(channel, "Left")
      for (const stream of [first, second]) {
        expect(yield* take(stream, 1)).toEqual([{ channel, event: "Left", payload: null }])
      }
    }))

  test("keeps the order across channels, and sends once on each distinct channel", () =>
    Effect.gen(function* () {
      const [a, b] = [unique(), unique()]
      const stream = yield* Broadcaster.subscribeScoped([a, b, a])
      for (const n of numbers(300)) yield* Broadcaster.to(n % 3 === 0 ? a : b, "N", n)
      yield* Broadcaster.to([b, a, b], "N", "both")
      yield* Broadcaster.to(a, "N", "last")
      expect(yield* payloads(stream, 303)).toEqual([...numbers(300), "both", "both", "last"])
    }))

  test("carries any text, dates and bigints, and leaves hidden fields out", () =>
    Effect.gen(function* () {
      const channel = unique('it\'s [a] "näme"; *\\ 🎉')
      const text = "a\u0000b\r\n\ud800'\"\\ \u2028 🎉"
      const row = Object.defineProperty({ text, at: new Date(0), big: 2n ** 63n }, "password", { value: "secret" })
      const stream = yield* Broadcaster.subscribeScoped(channel)
      yield* Broadcaster.to(channel, "Röw: 'x'", row)
      expect(yield* take(stream, 1)).toEqual([
        { channel, event: "Röw: 'x'", payload: { text, at: "1970-01-01T00:00:00.000Z", big: "9223372036854775808" } }
      ])
    }))

  test("sends what commits, in order, and nothing of a transaction or savepoint that rolls back", () =>
    Effect.gen(function* () {
      const channel = unique()
      const send = (payload: string) => Broadcaster.to(channel, "E", payload)
      const stream = yield* Broadcaster.subscribeScoped(channel)
      yield* rolledBack(Effect.zipRight(send("lost"), transaction(send("lost with its parent"))))
      yield* transaction(Effect.all([send("a"), rolledBack(send("lost")), transaction(send("b")), send("c")]))
      yield* send("end")
      expect(yield* payloads(stream, 4)).toEqual(["a", "b", "c", "end"])
    }))

  test("sends the payload as it was at the call", () =>
    Effect.gen(function* () {
      const channel = unique()
      const stream = yield* Broadcaster.subscribeScoped(channel)
      const list = [1]
      yield* transaction(Effect.andThen(Broadcaster.to(channel, "E", list), () => list.push(2)))
      expect(yield* payloads(stream, 1)).toEqual([[1]])
    }))

  test("delivers a large transaction whole", () =>
    Effect.gen(function* () {
      const channel = unique()
      const stream = yield* Broadcaster.subscribeScoped(channel)
      yield* transaction(Effect.forEach(numbers(1200), (n) => Broadcaster.to(channel, "N", n)))
      expect(yield* payloads(stream, 1200)).toEqual(numbers(1200))
    }))

  test("runs handlers by name and pattern, once each, past a failure, until their layer closes", () =>
    Effect.gen(function* () {
      const base = unique("[x]")
      const logs = captureLogs()
      const byName = yield* Queue.unbounded<unknown>()
      const byPattern = yield* Queue.unbounded<unknown>()
      const scope = yield* Scope.make()
      yield* Layer.buildWithScope(
        Broadcaster.channel(`${base}.users.{id}`, ({ payload }, { id }) =>
          payload === "bad" ? Effect.die("handler broke") : byPattern.offer([id, payload])
        ).pipe(Layer.provide(logs.layer)),
        scope
      )
      yield* Layer.build(Broadcaster.channel(`${base}.users.7`, ({ payload }) => byName.offer(payload)))
      yield* Broadcaster.to(`${base}.users.7`, "E", "one")
      yield* Broadcaster.to(`${base}.users.7.posts`, "E", "deeper")
      yield* Broadcaster.to(`${base}.users.8`, "E", "bad")
      yield* Broadcaster.to(`${base}.users.9`, "E", "two")
      expect([...(yield* Queue.takeN(byPattern, 2))]).toEqual([
        ["7", "one"],
        ["9", "two"]
      ])
      expect(logs.lines.join()).toContain("handler broke")

      yield* Scope.close(scope, Exit.void)
      yield* Broadcaster.to(`${base}.users.7`, "E", "three")
      expect([...(yield* Queue.takeN(byName, 2))]).toEqual(["one", "three"])
      expect(yield* byPattern.size).toBe(0)
    }))

  test("subscribes again after the last subscriber left", () =>
    Effect.gen(function* () {
      const channel = unique()
      for (const n of numbers(5)) {
        const got = yield* Effect.scoped(
          Effect.flatMap(Broadcaster.subscribeScoped(channel), (stream) =>
            Effect.zipRight(Broadcaster.to(channel, "N", n), payloads(stream, 1))
          )
        )
        expect(got).toEqual([n])
      }
    }))

  it.scoped("ends its streams when it shuts down", () =>
    Effect.gen(function* () {
      const scope = yield* Scope.make()
      const service = Context.pick(Broadcaster.Broadcaster)(yield* Layer.buildWithScope(layer, scope))
      const stream = yield* Effect.provide(Broadcaster.subscribeScoped(unique()), service)
      const reader = yield* Effect.fork(take(stream, 1))
      yield* Scope.close(scope, Exit.void)
      expect(yield* Fiber.join(reader)).toEqual([])
    })
  )
}
