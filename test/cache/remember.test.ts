import { expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Layer, Schema } from "effect"
import { Cache } from "keelson/cache"
import { realSleep } from "../../src/base/realTime.js"
import { cacheState } from "../../src/cache/service.js"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { gatedLoad, onEachStore, read, unexpectedLoad } from "./stores.js"

const misses = (count: number) => eventually(Effect.map(Cache.stats, ({ misses }) => misses >= count))
const becomes = (value: unknown) => eventually(Effect.map(read("k"), (found) => found === value))
const swr = { ttl: "10 minutes", staleWhileRevalidate: "10 minutes", tags: ["t"] } as const

onEachStore("remember", (test, { shared }) => {
  test("loads once however many ask, and gives each a copy", function* () {
    const { load, finish, started, runs } = yield* gatedLoad(Effect.succeed({ n: 1 }))
    const callers = yield* Effect.forkAll(Effect.replicate(Cache.remember("k", load), 100))
    yield* Effect.zipRight(started, misses(100))
    expect([yield* Cache.count, yield* Cache.all(), yield* Cache.has("k")]).toEqual([0, {}, false])
    yield* finish
    const results = yield* Fiber.join(callers)
    expect([results, new Set(results).size]).toEqual([Array(100).fill({ n: 1 }), 100])
    expect([yield* Cache.remember("k", load), runs()]).toEqual([{ n: 1 }, 1])
  })

  test("tells everyone of a failure, and does not cache it", function* () {
    const { load, finish, started, runs } = yield* gatedLoad(Effect.fail("no"))
    const callers = yield* Effect.forkAll(Effect.replicate(Effect.flip(Cache.remember("k", load)), 10))
    yield* Effect.all([started, misses(10), finish])
    expect([yield* Fiber.join(callers), runs()]).toEqual([Array(10).fill("no"), 1])
    expect(yield* Cache.remember("k", Effect.succeed("yes"))).toBe("yes")
  })

  test("goes on with a load whose caller has given up, for those who ask later", function* () {
    const { load, finish, started, runs } = yield* gatedLoad(Effect.succeed("slow"))
    for (let caller = 1; caller <= 3; caller++) {
      const impatient = yield* Effect.fork(Cache.remember("k", load))
      yield* Effect.all([started, misses(caller), Fiber.interrupt(impatient)])
    }
    yield* Effect.zipRight(finish, becomes("slow"))
    expect(runs()).toBe(1)
  })

  test("logs the failure of such a load, and lets a waiter try its own", function* () {
    const logs = captureLogs()
    const { load, finish, started } = yield* gatedLoad(Effect.fail("closed"))
    const loader = yield* Effect.fork(Effect.provide(Cache.remember("k", load), logs.layer))
    yield* started
    const waiter = yield* Effect.fork(Cache.remember("k", Effect.succeed("own")))
    yield* Effect.all([misses(2), Fiber.interrupt(loader), finish])
    expect(yield* Fiber.join(waiter)).toBe("own")
    yield* eventually(Effect.sync(() => logs.lines.some((line) => /gave up.*closed/.test(line))))
  })

  test("passes the load on when the loader is interrupted, and its load hangs", function* () {
    const first = yield* gatedLoad(Effect.succeed("first"))
    const second = yield* gatedLoad(Effect.succeed("second"))
    const loader = yield* Effect.fork(Cache.remember("k", first.load))
    yield* first.started
    const [quitter, ...waiters] = yield* Effect.replicateEffect(Effect.fork(Cache.remember("k", second.load)), 5)
    yield* Effect.all([misses(6), Fiber.interrupt(quitter!), second.finish])
    expect(Exit.isInterrupted(yield* Fiber.interrupt(loader))).toBe(true)
    expect([yield* Fiber.joinAll(waiters), second.runs()]).toEqual([Array(4).fill("second"), 1])
  })

  test("does not wait for itself", function* () {
    expect(yield* Cache.remember("k", Cache.remember("k", Effect.succeed(1)))).toBe(1)
    expect(yield* read("k")).toBe(1)
  })

  const changes = [
    ["a forget", Cache.forget("k"), "missing"],
    ["a tag flush", Cache.flushTags(["t"]), "missing"],
    ["a flush", Cache.flush, "missing"],
    ["a put", Cache.put("k", "put"), "put"],
    ["an add", Cache.add("k", "added"), "added"],
    ["an increment", Cache.increment("k"), 1]
  ] as const
  for (const [name, change, left] of changes) {
    test(`lets ${name} during the load win`, function* ({ layer }) {
      const { load, finish, started } = yield* gatedLoad(Effect.succeed("stale"))
      const loader = yield* Effect.fork(Cache.remember("k", load, { tags: ["t"] }))
      yield* started
      const anywhere: Effect.Effect<unknown, unknown, Cache.Cache> = change
      yield* shared ? Effect.provide(anywhere, Layer.fresh(layer)) : anywhere
      yield* finish
      expect([yield* Fiber.join(loader), yield* read("k")]).toEqual(["stale", left])
    })
  }

  test("does not give a load from before a forget to a caller from after it", function* () {
    const { load, finish, started } = yield* gatedLoad(Effect.succeed("stale"))
    const loader = yield* Effect.fork(Cache.remember("k", load))
    yield* Effect.zipRight(started, Cache.forget("k"))
    expect(yield* Cache.remember("k", Effect.succeed("fresh"))).toBe("fresh")
    yield* Effect.zipRight(finish, Fiber.join(loader))
    expect(yield* read("k")).toBe("fresh")
  })

  test("serves a stale value during one refresh in the background", function* ({ elapse, layer }) {
    yield* Cache.remember("k", Effect.succeed("old"), swr)
    expect(yield* Cache.remember("k", unexpectedLoad, swr)).toBe("old")
    yield* elapse("10 minutes")
    const { load, finish, started, runs } = yield* gatedLoad(Effect.succeed("new"))
    const many = Effect.replicateEffect(Cache.remember("k", load, swr), 20, { concurrency: "unbounded" })
    const other = shared ? yield* Layer.build(Layer.fresh(layer)) : yield* Effect.context<Cache.Cache>()
    const answers = yield* Effect.all([many, Effect.provide(many, other)], { concurrency: 2 })
    yield* started
    expect([answers.flat(), yield* many]).toEqual([Array(40).fill("old"), Array(20).fill("old")])
    yield* Effect.zipRight(finish, becomes("new"))
    expect(runs()).toBe(1)
    yield* elapse("20 minutes")
    expect(yield* Cache.remember("k", Effect.succeed("newest"), swr)).toBe("newest")
  })

  test("keeps the stale value when a refresh fails, and tries again", function* ({ elapse }) {
    const logs = captureLogs()
    yield* Effect.zipRight(Cache.remember("k", Effect.succeed("old"), swr), elapse("10 minutes"))
    expect(yield* Effect.provide(Cache.remember("k", Effect.fail("boom"), swr), logs.layer)).toBe("old")
    yield* eventually(Effect.sync(() => logs.lines.some((line) => /Could not refresh.*boom/.test(line))))
    expect(yield* read("k")).toBe("old")
    yield* eventually(Effect.map(Cache.remember("k", Effect.succeed("new"), swr), (value) => value === "new"))
  })

  for (const tag of ["t", "new"]) {
    test(`lets a flush of the tag ${tag} during a refresh win`, function* ({ elapse }) {
      yield* Effect.zipRight(Cache.remember("k", Effect.succeed("old"), swr), elapse("10 minutes"))
      const { load, finish, started } = yield* gatedLoad(Effect.succeed("stale"))
      const state = cacheState.find(yield* Cache.Cache)!
      yield* Effect.all([Cache.remember("k", load, { ...swr, tags: ["new"] }), started, Cache.flushTags([tag]), finish])
      yield* eventually(Effect.sync(() => state.refreshing.size === 0))
      expect(yield* read("k")).toBe("missing")
    })

    test(`lets a flush of the tag ${tag} win over a load that replaces an unfit value`, function* () {
      yield* Cache.put("k", 1, { tags: ["t"] })
      const { load, finish, started } = yield* gatedLoad(Effect.succeed("stale"))
      const loader = yield* Effect.fork(Cache.remember("k", load, { schema: Schema.String, tags: ["new"] }))
      yield* Effect.all([started, Cache.flushTags([tag]), finish, Fiber.join(loader)])
      expect(yield* read("k")).toBe("missing")
    })
  }

  test("stores a refreshed value under its new tags alone", function* ({ elapse }) {
    yield* Effect.zipRight(Cache.remember("k", Effect.succeed("old"), swr), elapse("10 minutes"))
    yield* Effect.zipRight(Cache.remember("k", Effect.succeed("new"), { ...swr, tags: ["new"] }), becomes("new"))
    yield* Cache.flushTags(["t"])
    expect(yield* read("k")).toBe("new")
  })
})

it.scoped("a load that was cut off after its caller gave up gets longer the next time", () =>
  Effect.gen(function* () {
    const abandon = (load: Effect.Effect<string>, started: Effect.Effect<void>) =>
      Effect.flatMap(Effect.fork(Cache.remember("k", load)), (caller) =>
        Effect.zipRight(started, Fiber.interrupt(caller))
      )
    const cutOff = yield* Effect.makeLatch()
    const [first, second] = [yield* gatedLoad(Effect.never), yield* gatedLoad(Effect.succeed("slow"))]
    yield* Effect.zipRight(
      abandon(
        Effect.onInterrupt(first.load, () => cutOff.open),
        first.started
      ),
      cutOff.await
    )
    // It takes longer than the first was allowed.
    yield* abandon(Effect.zipLeft(second.load, realSleep(3200)), second.started)
    yield* second.finish
    expect(yield* Cache.remember("k", unexpectedLoad)).toBe("slow")
  }).pipe(Effect.provide(Cache.layerMemory()))
)

it.effect("closing the cache interrupts a load whose caller has given up", () =>
  Effect.gen(function* () {
    let interrupted = false
    const { load, started } = yield* gatedLoad(Effect.succeed(1))
    const watched = Effect.onInterrupt(load, () => Effect.sync(() => (interrupted = true)))
    const before = yield* Effect.fork(Cache.remember("k", watched)).pipe(
      Effect.flatMap((caller) => Effect.zipRight(started, Fiber.interrupt(caller))),
      Effect.map(() => interrupted),
      Effect.provide(Cache.layerMemory())
    )
    expect([before, interrupted]).toEqual([false, true])
  })
)
