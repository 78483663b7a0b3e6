import { expect } from "@effect/vitest"
import { Effect, Exit, Fiber, Option, TestClock } from "effect"
import { Cache } from "keelson/cache"
import { eventually } from "../support/eventually.js"
import { gatedLoad, onEachStore, read } from "./stores.js"

const isFree = Effect.map(Cache.lock("k", Effect.void), Option.isSome)

const hold = (options: Cache.LockOptions = { ttl: "1 hour" }) =>
  Effect.gen(function* () {
    const work = yield* gatedLoad(Effect.void)
    const fiber = yield* Effect.fork(Cache.lock("k", work.load, options))
    yield* work.started
    return { fiber, release: Effect.zipRight(work.finish, Fiber.join(fiber)) }
  })

onEachStore("locks", (test) => {
  test("exclude others until success, failure or interruption", function* () {
    expect(yield* Cache.lock("k", isFree)).toEqual(Option.some(false))
    expect(yield* Effect.exit(Cache.lock("k", Effect.fail("no")))).toEqual(Exit.fail("no"))
    expect(yield* Effect.exit(Cache.lock("k", Effect.die("no")))).toEqual(Exit.die("no"))
    yield* Fiber.interrupt((yield* hold()).fiber)
    expect(yield* isFree).toBe(true)
  })

  test("are no values, and outlast a forget and a flush", function* () {
    yield* hold()
    expect([yield* Cache.count, yield* Cache.all(), yield* read("k")]).toEqual([0, {}, "missing"])
    yield* Effect.all([Cache.put("k", 1), Cache.forget("k"), Cache.forget("~lock:k"), Cache.flush])
    expect(yield* isFree).toBe(false)
  })

  test("last ten seconds, and a holder that overran cannot free its successor's", function* ({ elapse }) {
    const first = yield* hold({})
    yield* elapse("2 seconds")
    expect(yield* isFree).toBe(false)
    yield* elapse("8 seconds")
    const second = yield* hold()
    yield* first.release
    expect(yield* isFree).toBe(false)
    yield* second.release
    expect(yield* isFree).toBe(true)
  })

  test("are waited for, one holder at a time", function* () {
    const addOne = Effect.flatMap(Cache.get("n", { default: 0 }), (n) => Cache.put("n", Number(n) + 1))
    const holder = yield* hold()
    const waiters = yield* Effect.forkAll(Effect.replicate(Cache.lock("k", addOne, { wait: "1 minute" }), 8))
    expect(yield* read("n")).toBe("missing")
    yield* holder.release
    yield* Fiber.join(waiters)
    expect(yield* read("n")).toBe(8)
  })

  test("are waited for no longer than asked", function* () {
    yield* hold()
    const waiter = yield* Effect.fork(Cache.lock("k", Effect.void, { wait: "5 seconds" }))
    const exit = yield* eventually(
      Effect.zipRight(TestClock.adjust("1 second"), Effect.map(waiter.poll, Option.getOrNull))
    )
    expect(exit).toEqual(Exit.succeed(Option.none()))
    expect(yield* TestClock.currentTimeMillis).toBeGreaterThanOrEqual(5000)
  })
})
