import { expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Option, TestClock } from "effect"
import { Cache } from "keelson/cache"
import { cacheState } from "../../src/cache/service.js"
import { transaction } from "../broadcast/conformance.js"
import { eventually } from "../support/eventually.js"
import { gatedLoad, mapStore, onEachStore, read } from "./stores.js"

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

const storeOfCache = Effect.map(Cache.Cache, (cache) => cacheState.find(cache)!.backend.store)
const renewed = { ttl: "30 minutes", renew: true } as const

onEachStore("a lock with renew", (test) => {
  const outlastsItsTtl = (elapse: (time: "11 minutes") => Effect.Effect<void>) =>
    Effect.gen(function* () {
      const store = yield* storeOfCache
      const work = yield* gatedLoad(Effect.succeed("done"))
      const holder = yield* Effect.fork(Cache.lock("k", work.load, renewed))
      yield* work.started
      for (let step = 0; step < 4; step++) {
        yield* elapse("11 minutes")
        const soonest = (yield* TestClock.currentTimeMillis) + 15 * 60_000
        yield* eventually(Effect.map(store.get(["~lock:k"]), ([entry]) => entry!.expiresAt > soonest))
      }
      expect(yield* isFree).toBe(false)
      yield* work.finish
      expect([yield* Fiber.join(holder), yield* isFree]).toEqual([Option.some("done"), true])
    })

  test("is held for as long as its effect runs", function* ({ elapse }) {
    yield* outlastsItsTtl(elapse)
  })

  test("is also renewed inside a transaction", function* ({ elapse }) {
    yield* transaction(outlastsItsTtl(elapse))
  })

  test("interrupts a holder that has lost it, and leaves its successor's alone", function* () {
    const work = yield* gatedLoad(Effect.void)
    let interrupted = false
    const watched = Effect.onInterrupt(work.load, () => Effect.sync(() => (interrupted = true)))
    const holder = yield* Effect.fork(Effect.flip(Cache.lock("k", watched, renewed)))
    yield* work.started
    yield* (yield* storeOfCache).delete(["~lock:k"], [])
    yield* hold()
    yield* TestClock.adjust("11 minutes")
    expect([(yield* Fiber.join(holder))._tag, interrupted, yield* isFree]).toEqual(["LockLost", true, false])
  })

  test("is released only after the finalizers of an interrupted holder", function* () {
    const [work, cleanUp] = [yield* gatedLoad(Effect.void), yield* gatedLoad(Effect.void)]
    const holder = yield* Effect.fork(Cache.lock("k", Effect.ensuring(work.load, cleanUp.load), renewed))
    yield* Effect.all([work.started, Fiber.interruptFork(holder), cleanUp.started])
    expect(yield* isFree).toBe(false)
    yield* cleanUp.finish
    expect([Exit.isInterrupted(yield* Fiber.await(holder)), yield* isFree]).toEqual([true, true])
  })
})

for (const [trouble, answer] of [
  ["fails", Effect.fail(new Cache.CacheStoreError({ message: "down" }))],
  ["is silent", Effect.never]
] as const) {
  it.live(`a holder is interrupted when the store ${trouble} for the length of the lease`, () => {
    const store = mapStore()
    const swap: Cache.Store["swap"] = (key, expected, next) =>
      expected && next ? answer : store.swap(key, expected, next)
    return Effect.flip(Cache.lock("k", Effect.never, { ttl: 150, renew: true })).pipe(
      Effect.map((error) => expect(error).toMatchObject({ _tag: "LockLost", key: "k" })),
      Effect.provide(Cache.layerStore(Effect.succeed({ ...store, swap })))
    )
  })
}
