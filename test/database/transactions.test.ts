import { SqlClient } from "@effect/sql/SqlClient"
import { expect, it } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber } from "effect"
import { Database } from "keelson/database"
import { onEachDatabase } from "../support/databases.js"
import { captureLogs } from "../support/logs.js"

const setup = Effect.gen(function* () {
  const sql = yield* SqlClient
  yield* sql`CREATE TABLE notes (id INTEGER PRIMARY KEY)`
  return {
    sql,
    tx: sql.withTransaction,
    add: (id: number) => sql`INSERT INTO notes (id) VALUES (${id})`,
    ids: Effect.map(sql<{ id: number }>`SELECT id FROM notes ORDER BY id`, (rows) => rows.map((row) => row.id))
  }
})

onEachDatabase("transactions", ({ layer }) => {
  const test = (name: string, body: (notes: Effect.Effect.Success<typeof setup>) => Generator<any, void, any>) =>
    it.scoped(
      name,
      () => Effect.flatMap(setup, (notes) => Effect.gen(() => body(notes))).pipe(Effect.provide(layer)) as any
    )

  test("commits on success and rolls back on failure, defect and interruption", function* ({ tx, add, ids }) {
    yield* tx(add(1))
    expect(yield* Effect.flip(tx(Effect.zipRight(add(2), Effect.fail("no"))))).toBe("no")
    expect(yield* Effect.exit(tx(Effect.zipRight(add(3), Effect.die("no"))))).toEqual(Exit.die("no"))
    const written = yield* Deferred.make<void>()
    const fiber = yield* Effect.fork(tx(Effect.all([add(4), Deferred.succeed(written, undefined), Effect.never])))
    yield* written
    yield* Fiber.interrupt(fiber)
    yield* tx(add(5))
    expect(yield* ids).toEqual([1, 5])
  })

  test("a savepoint rolls back alone, with its hooks", function* ({ tx, add, ids }) {
    const ran: Array<string> = []
    const hook = (name: string) => Database.afterCommit(Effect.sync(() => ran.push(name)))
    yield* tx(
      Effect.gen(function* () {
        yield* Effect.all([add(1), hook("outer")])
        yield* Effect.ignore(tx(Effect.all([add(2), hook("undone"), Effect.fail("no")])))
        yield* tx(Effect.all([add(3), hook("inner")]))
        expect(ran).toEqual([])
      })
    )
    expect([yield* ids, ran]).toEqual([
      [1, 3],
      ["outer", "inner"]
    ])
  })

  test("an inner commit followed by an outer failure delivers nothing", function* ({ tx, add, ids }) {
    let ran = false
    const inner = tx(Effect.all([add(1), Database.afterCommit(Effect.sync(() => (ran = true)))]))
    yield* Effect.flip(tx(Effect.zipRight(inner, Effect.fail("no"))))
    expect([yield* ids, ran]).toEqual([[], false])
  })

  test("hooks run outside the transaction, and one that fails is only logged", function* ({ tx, add, ids }) {
    const logs = captureLogs()
    const hooks = Effect.all([Database.afterCommit(Effect.fail("broken hook")), Database.afterCommit(tx(add(2)))])
    yield* Effect.provide(tx(Effect.zipRight(add(1), hooks)), logs.layer)
    yield* Database.afterCommit(add(3))
    expect(yield* ids).toEqual([1, 2, 3])
    expect(logs.lines.join()).toContain("broken hook")
  })

  test("a caught statement error fails the transaction, unless it was in a savepoint", function* ({ tx, add, ids }) {
    const error = yield* Effect.flip(tx(Effect.all([add(1), Effect.ignore(add(1))])))
    expect(error.message).toContain("nested transaction")
    yield* tx(Effect.all([add(2), Effect.ignore(tx(add(2))), add(3)]))
    expect(yield* ids).toEqual([2, 3])
  })

  test("a failed commit is a typed error, runs no hook and leaves no transaction open", function* ({
    sql,
    tx,
    add,
    ids
  }) {
    yield* sql`CREATE TABLE links (note INTEGER REFERENCES notes (id) DEFERRABLE INITIALLY DEFERRED)`
    const dangling = tx(Effect.all([add(1), sql`INSERT INTO links VALUES (9)`, Database.afterCommit(add(7))]))
    expect((yield* Effect.flip(Database.withViolations(dangling)))._tag).toBe("ForeignKeyViolation")
    yield* tx(add(2))
    expect(yield* ids).toEqual([2])
  })

  test("a fiber that outlives its transaction does not join the next one", function* ({ tx, add, ids }) {
    const go = yield* Deferred.make<void>()
    const late = yield* tx(Effect.fork(Effect.zipRight(go, add(1))))
    yield* Effect.flip(
      tx(Effect.all([add(2), Deferred.succeed(go, undefined), Effect.yieldNow(), add(3), Effect.fail("no")]))
    )
    yield* Fiber.join(late)
    expect(yield* ids).toEqual([1])
  })

  test("concurrent savepoints of one transaction do not undo each other", function* ({ tx, add, ids }) {
    const step = (id: number) => tx(Effect.all([add(id), Effect.yieldNow(), id % 2 ? Effect.void : Effect.fail("no")]))
    yield* tx(
      Effect.all([...[1, 2, 3, 4, 5].map((id) => Effect.ignore(step(id))), add(6)], { concurrency: "unbounded" })
    )
    expect(yield* ids).toEqual([1, 3, 5, 6])
  })

  test("others read without waiting, and do not see uncommitted rows", function* ({ tx, add, ids }) {
    const written = yield* Deferred.make<void>()
    const finish = yield* Deferred.make<void>()
    const fiber = yield* Effect.fork(tx(Effect.all([add(1), Deferred.succeed(written, undefined), finish])))
    yield* written
    expect(yield* ids).toEqual([])
    yield* Deferred.succeed(finish, undefined)
    yield* Fiber.join(fiber)
    expect(yield* ids).toEqual([1])
  })

  test("interruption at any moment leaks no connection and splits no transaction", function* ({ tx, add, ids }) {
    for (let i = 0; i < 120; i++) {
      const fiber = yield* Effect.fork(tx(Effect.all([add(2 * i), Effect.yieldNow(), tx(add(2 * i + 1))])))
      for (let turn = 0; turn < i % 12; turn++) yield* Effect.promise(() => new Promise(setImmediate))
      yield* Fiber.interrupt(fiber)
    }
    yield* Effect.forEach([1000, 1001], (id) => tx(add(id)), { concurrency: 2 })
    const found: Array<number> = yield* ids
    expect(found).toContain(1001)
    expect(found.filter((id) => !found.includes(id ^ 1))).toEqual([])
  })
})
