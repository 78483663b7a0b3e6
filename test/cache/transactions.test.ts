import { SqlClient } from "@effect/sql/SqlClient"
import { expect, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Option, Schema } from "effect"
import { Cache } from "keelson/cache"
import { Database } from "keelson/database"
import { outsideTransaction, transactionOf } from "../../src/database/internal.js"
import { postgres } from "../support/databases.js"
import { postgresUrl } from "../support/services.js"
import { gatedLoad, onEachStore, read, unexpectedLoad } from "./stores.js"

const tx = <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.flatMap(SqlClient, (sql) => sql.withTransaction(effect))
const txGen = (body: () => Generator<any, void, any>) => tx(Effect.gen(body))
const rolledBack = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  tx(Effect.zipRight(effect, Effect.fail("undo" as const))).pipe(
    Effect.catchIf(
      (error) => error === "undo",
      () => Effect.void
    )
  )
const othersSee = outsideTransaction(Cache.all())

onEachStore("a transaction", (test, { inDatabase, name }) => {
  test("reads its own changes, which others see after the commit", function* () {
    yield* Cache.putMultiple({ kept: 0, changed: 0 })
    yield* txGen(function* () {
      yield* Cache.putMultiple({ changed: 1, added: 1 })
      expect(yield* Cache.remember("loaded", Effect.succeed("v"))).toBe("v")
      expect(yield* Cache.remember("loaded", unexpectedLoad)).toBe("v")
      expect([yield* read("changed"), yield* Cache.count]).toEqual([1, 4])
      expect(yield* Cache.all()).toEqual({ kept: 0, changed: 1, added: 1, loaded: "v" })
      expect(yield* othersSee).toEqual({ kept: 0, changed: 0 })
    })
    expect(yield* Cache.all()).toEqual({ kept: 0, changed: 1, added: 1, loaded: "v" })
  })

  test("caches nothing when it rolls back", function* () {
    yield* Cache.put("changed", 0)
    yield* rolledBack(Effect.all([Cache.put("changed", 1), Cache.remember("loaded", Effect.succeed(1))]))
    expect(yield* Cache.all()).toEqual({ changed: 0 })
    expect(yield* Cache.remember("loaded", Effect.succeed(2))).toBe(2)
  })

  test("undoes the changes of a savepoint alone", function* () {
    yield* txGen(function* () {
      yield* Cache.putMultiple({ a: "outer", b: "outer" })
      yield* rolledBack(
        Effect.all([Cache.put("a", "undone"), Cache.forget("b"), tx(Cache.remember("c", Effect.succeed("undone")))])
      )
      yield* tx(Effect.all([Cache.put("d", "inner"), Cache.remember("e", Effect.succeed("inner"))]))
      expect([yield* Cache.all(), yield* othersSee]).toEqual([{ a: "outer", b: "outer", d: "inner", e: "inner" }, {}])
    })
    expect(yield* Cache.all()).toEqual({ a: "outer", b: "outer", d: "inner", e: "inner" })
  })

  test("keeps the order of its changes", function* () {
    yield* Cache.putMultiple({ a: 0, b: 0, c: 0, d: 0 })
    yield* txGen(function* () {
      yield* Effect.all([Cache.put("a", 1), Cache.forget("a"), Cache.forget("b"), Cache.put("b", 1)])
      yield* Cache.put("c", 1, { tags: ["t"] })
      yield* Effect.zipRight(Cache.flushTags(["t"]), Cache.put("d", 1, { tags: ["t"] }))
      yield* Cache.remember("e", Effect.as(Cache.forget("e"), 1))
      expect(yield* Cache.all()).toEqual({ b: 1, d: 1 })
    })
    expect(yield* Cache.all()).toEqual({ b: 1, d: 1 })
    yield* tx(Effect.all([Cache.put("a", 2), Cache.flush, Cache.put("c", 2)]))
    expect(yield* Cache.all()).toEqual({ c: 2 })
  })

  test("keeps what it adds under a tag that it has flushed", function* () {
    const steps = Effect.all([Cache.flushTags(["t"]), Cache.add("k", 1, { tags: ["t"] }), read("k")])
    expect([yield* tx(steps), yield* read("k")]).toEqual([[undefined, true, 1], 1])
  })

  // On SQLite's own store nobody else can write while a transaction is open.
  if (name !== "SQLite") {
    const removals = { forget: Cache.forget("k"), flushTags: Cache.flushTags(["t"]), flush: Cache.flush }
    for (const [call, removal] of Object.entries(removals)) {
      test(`repeats its ${call} at the commit, for what others cached meanwhile`, function* () {
        yield* txGen(function* () {
          yield* removal
          yield* outsideTransaction(Cache.remember("k", Effect.succeed("stale"), { tags: ["t"] }))
          expect([yield* read("k"), yield* othersSee]).toEqual(["missing", { k: "stale" }])
        })
        expect(yield* read("k")).toBe("missing")
      })
    }

    test("does not store a load whose tag was flushed, although another load had reserved the key", function* () {
      const other = yield* gatedLoad(Effect.fail("no"))
      const loader = yield* Effect.fork(Effect.flip(Cache.remember("k", other.load, { tags: ["theirs"] })))
      yield* other.started
      const load = Effect.as(outsideTransaction(Cache.flushTags(["mine"])), "stale")
      expect(yield* tx(Cache.remember("k", load, { tags: ["mine"] }))).toBe("stale")
      expect(yield* read("k")).toBe("missing")
      yield* Effect.zipRight(other.finish, Fiber.join(loader))
    })

    for (const tag of ["old", "new"]) {
      test(`does not store a load after others have flushed the ${tag} entry's tag`, function* () {
        yield* Cache.put("k", 1, { tags: ["old"] })
        const load = Effect.as(outsideTransaction(Cache.flushTags([tag])), "stale")
        yield* tx(Cache.remember("k", load, { tags: ["new"], schema: Schema.String }))
        expect(yield* read("k")).toBe("missing")
      })
    }

    test("shares no load with the outside, and does not store one that others have forgotten", function* () {
      yield* txGen(function* () {
        const inside = yield* gatedLoad(Effect.succeed("uncommitted"))
        const loader = yield* Effect.fork(Cache.remember("shared", inside.load))
        yield* inside.started
        expect(yield* outsideTransaction(Cache.remember("shared", Effect.succeed("outside")))).toBe("outside")
        yield* Effect.zipRight(inside.finish, Fiber.join(loader))
        yield* Cache.remember("forgotten", Effect.succeed("stale"))
        yield* outsideTransaction(Cache.forget("forgotten"))
      })
      expect(yield* Cache.all()).toEqual({ shared: "outside" })
    })
  }

  test("loads once for its own fibers", function* () {
    let runs = 0
    const load = Effect.zipRight(
      Effect.yieldNow(),
      Effect.sync(() => ++runs)
    )
    const all = Effect.replicateEffect(Cache.remember("k", load), 5, { concurrency: "unbounded" })
    expect(yield* tx(all)).toEqual([1, 1, 1, 1, 1])
  })

  test("does not store the load of a fiber that outlives it", function* () {
    const { load, started, finish } = yield* gatedLoad(Effect.succeed("uncommitted"))
    let loader!: Fiber.Fiber<string, unknown>
    yield* rolledBack(
      Effect.gen(function* () {
        loader = yield* Effect.fork(Cache.remember("k", load))
        yield* started
      })
    )
    yield* Effect.zipRight(finish, Fiber.join(loader))
    expect(yield* read("k")).toBe("missing")
  })

  test("has updated the cache before its after-commit hooks run", function* () {
    let seen: unknown
    const hook = Effect.map(read("k"), (value) => (seen = value))
    yield* tx(Effect.zipRight(Database.afterCommit(hook), Cache.put("k", 1)))
    expect(seen).toBe(1)
  })

  test("counts on from its own put", function* () {
    yield* Cache.put("gone", 7)
    yield* txGen(function* () {
      yield* Effect.zipRight(Cache.put("n", 5), Cache.forget("gone"))
      expect([yield* Cache.increment("n"), yield* Cache.add("n", 0), yield* Cache.increment("gone")]).toEqual([
        6,
        false,
        1
      ])
      expect([yield* Cache.pull("gone"), yield* Cache.add("gone", 3)]).toEqual([Option.some(1), true])
    })
    expect(yield* Cache.all()).toEqual({ n: 6, gone: 3 })
  })

  if (inDatabase) {
    test("takes its counters and locks with it", function* () {
      yield* rolledBack(Effect.all([Cache.increment("n"), Cache.lock("k", Effect.void)]))
      yield* tx(Cache.increment("n", { by: 5 }))
      expect([yield* read("n"), yield* Cache.lock("k", Effect.succeed(1))]).toEqual([5, Option.some(1)])
    })

    test("commits a forget with its rows, or not at all", function* () {
      yield* Cache.putMultiple({ k: 1, other: 2 })
      yield* rolledBack(Cache.forget("k"))
      expect(yield* read("k")).toBe(1)
      // Dropping the hooks is what a crash just after the commit does.
      const crash = Effect.withFiberRuntime((fiber) =>
        Effect.sync(() => transactionOf(fiber)!.afterCommit.effects.clear())
      )
      yield* tx(Effect.zipRight(Cache.forget("k"), crash))
      expect(yield* Cache.all()).toEqual({ other: 2 })
    })

    test("does not deadlock with one that forgets in another order", function* () {
      const keys = ["a", "b", "c", "d"]
      const forget = (order: Array<string>) => tx(Effect.forEach(order, Cache.forget))
      const put = Cache.putMultiple({ d: 1, b: 1, a: 1, c: 1 }, { tags: ["t"] })
      const round = [put, forget(keys), put, forget(keys.toReversed()), tx(Cache.flushTags(["t"]))]
      yield* Effect.replicateEffect(Effect.all(round, { concurrency: "unbounded" }), 10)
      yield* forget(keys)
      expect(yield* Cache.count).toBe(0)
    })
  } else {
    test("forgets, counts and locks at once, whatever the outcome", function* () {
      yield* Cache.put("k", 1)
      yield* rolledBack(
        Effect.gen(function* () {
          yield* Effect.all([Cache.forget("k"), Cache.increment("n")])
          expect(yield* othersSee).toEqual({ n: 1 })
          expect(yield* Cache.lock("l", outsideTransaction(Cache.lock("l", Effect.void)))).toEqual(
            Option.some(Option.none())
          )
        })
      )
      expect(yield* Cache.all()).toEqual({ n: 1 })
    })
  }
})

for (const driver of ["memory", "database"] as const) {
  it.scoped(`a transaction does not wait for a load that waits for SQLite, with the ${driver} store`, () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient
      const { load, started, finish } = yield* gatedLoad(Effect.as(sql`SELECT 1`, "outside"))
      const outside = yield* Effect.fork(Cache.remember("k", load))
      yield* started
      expect(yield* tx(Effect.zipRight(finish, Cache.remember("k", Effect.succeed("inside"))))).toBe("inside")
      expect(yield* Fiber.join(outside)).toBe("outside")
    }).pipe(
      Effect.provide(Layer.provideMerge(Cache.layerWith({ driver }), Database.layerWith({ url: "sqlite::memory:" })))
    )
  )
}

it.scoped.skipIf(!postgresUrl)("loads in transactions are stored although they hold all of PostgreSQL's pool", () =>
  Effect.gen(function* () {
    const layer = Layer.provideMerge(
      Cache.layerDatabase(),
      Database.layerWith({ url: yield* postgres.url, poolSize: 3 })
    )
    const on = Effect.provide(yield* Layer.build(layer))
    const poolIsFull = yield* Effect.makeLatch()
    let open = 0
    const remember = (key: string) =>
      Effect.gen(function* () {
        yield* (yield* SqlClient)`SELECT 1`
        if (++open === 3) yield* poolIsFull.open
        yield* poolIsFull.await
        yield* Cache.remember(key, Effect.succeed(1))
      })
    yield* on(Effect.forEach(["a", "b", "c"], (key) => tx(remember(key)), { concurrency: 3 }))
    expect(yield* on(Cache.all())).toEqual({ a: 1, b: 1, c: 1 })
  })
)

it.scoped.skipIf(!postgresUrl)("a load does not wait for a row that its own transaction has locked", () =>
  Effect.gen(function* () {
    const layer = Layer.provideMerge(Cache.layerDatabase(), Database.layerWith({ url: yield* postgres.url }))
    const steps = Effect.all([
      Cache.pull("k"),
      Cache.remember("k", Effect.succeed(2)),
      Cache.remember("other", Effect.succeed(3))
    ])
    const [, inside, after] = yield* Effect.provide(Effect.all([Cache.put("k", 1), tx(steps), Cache.all()]), layer)
    expect([inside, after]).toEqual([[Option.some(1), 2, 3], { other: 3 }])
  })
)
