import { SqlClient } from "@effect/sql/SqlClient"
import * as SqlResolver from "@effect/sql/SqlResolver"
import { expect, it } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber, Option, Schema, Scope } from "effect"
import { Database } from "keelson/database"
import { onEachDatabase } from "../support/databases.js"
import { connect } from "./harness.js"

onEachDatabase("the end of a transaction", (backend) => {
  const open = Effect.tap(Effect.flatMap(backend.url, connect), (engine) =>
    engine.execute("CREATE TABLE notes (id INTEGER PRIMARY KEY)")
  )
  const insert = "INSERT INTO notes VALUES ($1)"

  it.scopedLive("a timeout works inside a hook", () =>
    Effect.gen(function* () {
      const engine = yield* open
      const outcome = yield* Deferred.make<Option.Option<never>>()
      const hook = Effect.intoDeferred(Effect.timeoutOption(Effect.never, 1), outcome)
      yield* engine.transaction(Database.afterCommit(hook))
      expect(yield* outcome).toEqual(Option.none())
    })
  )

  it.scopedLive("work that a hook forks outlives the hooks", () =>
    Effect.gen(function* () {
      const engine = yield* open
      const go = yield* Effect.makeLatch()
      const forked = yield* Deferred.make<Fiber.Fiber<string>>()
      const hook = Effect.intoDeferred(Effect.fork(Effect.as(go.await, "sent")), forked)
      yield* Effect.zipRight(engine.transaction(Database.afterCommit(hook)), go.open)
      expect(yield* Fiber.await(yield* forked)).toEqual(Exit.succeed("sent"))
    })
  )

  it.scopedLive("an interrupted caller is let go, its hooks carry on, and the database waits for them", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const scope = yield* Scope.make()
      const engine = yield* Scope.extend(connect(url), scope)
      yield* engine.execute("CREATE TABLE notes (id INTEGER PRIMARY KEY)")
      const [started, finish] = yield* Effect.all([Effect.makeLatch(), Effect.makeLatch()])
      const hooks = [Effect.zipRight(started.open, finish.await), engine.execute(insert, [1])]
      const caller = yield* Effect.fork(engine.transaction(Effect.forEach(hooks, Database.afterCommit)))
      yield* started.await
      expect(Exit.isInterrupted(yield* Fiber.interrupt(caller))).toBe(true)
      const closing = yield* Effect.fork(Scope.close(scope, Exit.void))
      yield* Effect.sleep(20)
      yield* Effect.zipRight(finish.open, Fiber.join(closing))
      expect(yield* (yield* connect(url)).values("SELECT id FROM notes")).toEqual([[1]])
    })
  )

  it.scopedLive("hooks run exactly when the write committed, wherever the caller is interrupted", () =>
    Effect.gen(function* () {
      const engine = yield* open
      const hooked: Array<Array<number>> = []
      for (let id = 0; id < 100; id++) {
        const hook = Database.afterCommit(Effect.sync(() => hooked.push([id])))
        const write = Effect.all([engine.execute(insert, [id]), hook, Effect.sleep(id % 2)])
        const fiber = yield* Effect.fork(engine.transaction(write))
        for (let turn = 0; turn < id; turn++) yield* Effect.promise(() => new Promise(setImmediate))
        yield* id === 99 ? Fiber.join(fiber) : Fiber.interrupt(fiber)
      }
      yield* Effect.sleep(200)
      expect(yield* engine.values("SELECT id FROM notes ORDER BY id")).toEqual(hooked.sort(([a], [b]) => a! - b!))
    })
  )

  it.scoped("an enqueued write is seen by the next statement, and fails only its own savepoint", () =>
    Effect.gen(function* () {
      const engine = yield* open
      const ids = Effect.map(engine.values("SELECT id FROM notes ORDER BY id"), (rows) => rows.flat())
      const add = (id: number) => engine.enqueue(insert, [id])
      const seen = yield* engine.transaction(
        Effect.gen(function* () {
          yield* add(1)
          yield* Effect.ignore(engine.transaction(Effect.zipRight(add(2), Effect.fail("no"))))
          expect((yield* Effect.flip(engine.transaction(add(1))))._tag).toBe("UniqueViolation")
          yield* add(3)
          return yield* Effect.zipLeft(ids, add(4))
        })
      )
      expect((yield* Effect.flip(engine.transaction(Effect.all([add(5), add(4)]))))._tag).toBe("UniqueViolation")
      expect([seen, yield* ids]).toEqual([
        [1, 3],
        [1, 3, 4]
      ])
    })
  )

  it.scopedLive("a fiber that is still in a savepoint when its transaction gives up writes nothing", () =>
    Effect.gen(function* () {
      const engine = yield* connect(yield* backend.url, { waitTimeout: "500 millis", poolSize: 1 })
      yield* engine.execute("CREATE TABLE notes (id INTEGER PRIMARY KEY)")
      const [inside, go] = yield* Effect.all([Effect.makeLatch(), Effect.makeLatch()])
      const late = yield* Deferred.make<unknown, unknown>()
      const straggler = engine.transaction(Effect.all([inside.open, go.await, engine.execute(insert, [1])]))
      const outer = Effect.zipRight(Effect.forkDaemon(Effect.intoDeferred(straggler, late)), inside.await)
      yield* Effect.flip(engine.transaction(outer))
      yield* engine.transaction(Effect.all([engine.execute(insert, [2]), go.open, Effect.flip(late)]))
      expect(yield* engine.values("SELECT id FROM notes")).toEqual([[2]])
    })
  )

  it.scopedLive("a batch of requests from inside and outside transactions keeps each where it was made", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient
      yield* sql`CREATE TABLE notes (id INTEGER PRIMARY KEY)`
      const add = yield* SqlResolver.void("Add", {
        Request: Schema.Number,
        execute: (ids) => sql`INSERT INTO notes ${sql.insert(ids.map((id) => ({ id })))}`
      })
      const undone = Effect.ignore(sql.withTransaction(Effect.zipRight(add.execute(3), Effect.fail("no"))))
      const all = [add.execute(1), sql.withTransaction(add.execute(2)), undone, add.execute(4)]
      yield* Effect.all(all, { batching: true, concurrency: "unbounded" })
      expect((yield* sql`SELECT id FROM notes ORDER BY id`.values).flat()).toEqual([1, 2, 4])
    }).pipe(Effect.provide(backend.layer))
  )
})

it.scoped("a kept SQLite connection stays usable when a transaction has nothing to roll back", () =>
  Effect.gen(function* () {
    const engine = yield* connect("sqlite::memory:")
    yield* engine.execute("CREATE TABLE notes (id INTEGER PRIMARY KEY)")
    const undone = Effect.flip(engine.transaction(engine.execute("INSERT OR ROLLBACK INTO notes VALUES (1), (1)")))
    expect(yield* engine.withConnection(Effect.zipRight(undone, engine.values("SELECT 1")))).toEqual([[1]])
  })
)

it.scoped("a change of structure that fails in a SQLite transaction has run once", () =>
  Effect.gen(function* () {
    const engine = yield* connect("sqlite::memory:")
    let runs = 0
    engine.defineFunction("failing", () => {
      throw new Error(`Run ${++runs}`)
    })
    const error = yield* Effect.flip(engine.transaction(engine.execute("CREATE TABLE copy AS SELECT failing()")))
    expect(error.message).toBe("Run 1")
  })
)
