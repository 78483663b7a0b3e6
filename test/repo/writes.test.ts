import { SqlClient } from "@effect/sql/SqlClient"
import { expect } from "@effect/vitest"
import { Effect, Option, Schema, TestClock } from "effect"
import { Model, Repo } from "keelson/repo"
import { blogTables, Comment, Post, seed, Tag, User } from "./blog.js"
import { ids, raw, refusal, unchecked, withRepo } from "./harness.js"

withRepo("writes", blogTables, (test, backend) => {
  test("create gives the stored row, with its key, defaults and times", function* () {
    yield* TestClock.setTime(1234)
    const user = yield* Repo.create(User, { name: "Ada" })
    const at = new Date(1234)
    expect({ ...user }).toEqual({ id: 1, name: "Ada", admin: false, managerId: null, createdAt: at, updatedAt: at })
    expect(yield* Repo.find(User, 1)).toEqual(Option.some(user))
    expect(yield* Repo.all(User)).toEqual([user])
  })

  test("every write drops the keys that are not fillable", function* () {
    const input = (name: string) => ({ name, admin: true, id: 99, password: "x", createdAt: new Date(5), other: 1 })
    const ada = yield* Repo.create(User, input("a"))
    yield* Repo.createMany(User, [input("b")])
    yield* Repo.upsert(User, [input("b"), input("c")], { uniqueBy: ["name"] })
    yield* Repo.firstOrCreate(User, { name: "d" }, input("ignored"))
    yield* Repo.save(User, Repo.build(User, input("e")))
    yield* Repo.update(User, ada, input("f"))
    yield* Repo.save(User, Repo.fill(User, ada, input("g")))
    const users = yield* Repo.all(User)
    expect(users.map((user) => user.name)).toEqual(["g", "b", "c", "d", "e"])
    for (const { id, admin, password, createdAt } of users) {
      expect([id < 99, admin, password, createdAt]).toEqual([true, false, "s3cret", new Date(0)])
    }
  })

  test("unguarded writes any field", function* () {
    const user = yield* Repo.create(User.unguarded, {
      id: 9,
      name: "a",
      admin: true,
      password: "p",
      createdAt: new Date(5)
    })
    expect([user.id, user.admin, user.password, user.createdAt]).toEqual([9, true, "p", new Date(5)])
    expect((yield* Repo.update(User.unguarded, user, { password: "q" })).password).toBe("q")
  })

  test("broken constraints are tagged errors", function* () {
    yield* Repo.create(User, { name: "Ada" })
    expect(yield* Effect.flip(Repo.create(User, { name: "Ada" }))).toMatchObject({
      _tag: "UniqueViolation",
      columns: ["name"]
    })
    expect(yield* refusal(Repo.create(Comment, { postId: 9, body: "" }))).toMatch(/^ForeignKeyViolation/)
    expect(yield* refusal(Repo.create(Post, unchecked({})))).toMatch(/^NotNullViolation.*title/)
    expect(yield* refusal(Repo.create(User, { name: "" }))).toMatch(/^InvalidValue 422 Cannot write User.name/)
    expect(yield* refusal(Repo.create(User, unchecked(null)))).toMatch(/must be an object/)
  })

  test("a new row that could not be read back is not kept", function* () {
    const Strict = Model.make("Tag", { name: Schema.String, note: Schema.String }, { generated: ["note"] })
    expect(yield* refusal(Repo.create(Strict, { name: "a" }))).toMatch(/^InvalidRow/)
    expect(yield* Repo.count(Tag)).toBe(0)
  })

  test("createMany keeps the order of unlike rows, and writes all or none", function* () {
    const inputs = Array.from({ length: 1200 }, (_, i) => ({ name: `t${i}`, ...(i % 550 === 0 && { note: "n" }) }))
    expect(yield* refusal(Repo.createMany(Tag, [...inputs, { name: "t0" }]))).toMatch(/^UniqueViolation/)
    expect(yield* Repo.count(Tag)).toBe(0)
    expect(yield* Repo.createMany(Tag, inputs)).toMatchObject(inputs)
    expect(yield* Repo.createMany(Tag, [])).toEqual([])
  })

  test("upsert inserts or updates, and keeps what it is not given", function* () {
    yield* Repo.createMany(Tag, [
      { name: "a", note: "old" },
      { name: "b", note: "kept" }
    ])
    yield* TestClock.setTime(9)
    const inputs = [{ name: "a", note: "first" }, { name: "a", note: "new" }, { name: "b" }, { name: "c" }]
    const rows = yield* Repo.upsert(Tag, inputs, { uniqueBy: ["name"] })
    expect(rows.map((row) => [row.name, row.note, +row.createdAt, +row.updatedAt])).toEqual([
      ["a", "first", 0, 9],
      ["a", "new", 0, 9],
      ["b", "kept", 0, 0],
      ["c", null, 9, 9]
    ])
    expect(yield* Repo.upsert(Tag, [{ name: "a", note: "no" }], { uniqueBy: ["name"], update: [] })).toEqual([rows[1]])
    expect(yield* refusal(Repo.upsert(Tag, [{ name: "a" }], { uniqueBy: [] }))).toMatch(/needs a field in uniqueBy/)
    expect(yield* refusal(Repo.upsert(Tag, [unchecked({})], { uniqueBy: ["name"] }))).toMatch(/422 .*Tag.name/)
  })

  test("upserts of the same keys in opposite orders do not deadlock", function* () {
    const inputs = Array.from({ length: 600 }, (_, index) => ({ name: `t${index}` }))
    const orders = [inputs, inputs.toReversed()]
    const upsert = (list: typeof inputs) => Repo.transaction(Repo.upsert(Tag, list, { uniqueBy: ["name"] }))
    for (let round = 0; round < 2; round++) {
      const results = yield* Effect.forEach(orders, upsert, { concurrency: 2 })
      expect(results.map((rows) => rows.map(({ name }) => ({ name })))).toEqual(orders)
    }
  })

  test("upsert does not reset a field to its default", function* () {
    yield* Repo.create(User.unguarded, { name: "Ada", password: "own" })
    const [ada] = yield* Repo.upsert(User, [{ name: "Ada", managerId: 1 }], { uniqueBy: ["name"] })
    expect([ada?.managerId, ada?.password]).toEqual([1, "own"])
  })

  test("racing calls of firstOrCreate get one row, also inside transactions", function* () {
    const call = Repo.firstOrCreate(Tag, { name: "a" }, { note: "n" })
    const rows = yield* Effect.all([call, call, call, Repo.transaction(call), Repo.transaction(call)], {
      concurrency: 5
    })
    expect(rows).toEqual(Array(5).fill(yield* Repo.firstOrFail(Tag.query.where("note", "n"))))
    expect(yield* refusal(Repo.firstOrCreate(Tag, { name: unchecked(undefined) }))).toMatch(/is undefined/)
    expect(yield* refusal(Repo.firstOrCreate(User, unchecked({ admin: true }), unchecked({})))).toMatch(/not fillable/)
  })

  test("update writes only the changed columns", function* (statements) {
    const post = yield* Repo.create(Post, { title: "a", views: 1, rating: 2 })
    yield* Repo.increment(Post.query, "views")
    yield* TestClock.setTime(7)
    const updated = yield* Repo.update(Post, post, { title: "b", views: 1, userId: undefined, rating: null })
    expect(/SET (.*) WHERE/.exec(statements.at(-1)!)?.[1]?.match(/\w{4,}/g)).toEqual(["title", "rating", "updated_at"])
    expect(updated).toEqual({ ...post, title: "b", views: 2, rating: null, updatedAt: new Date(7) })
    expect(post.title).toBe("a")

    yield* TestClock.setTime(8)
    expect(yield* Repo.update(Post, updated, { title: "b" })).toEqual(updated)
    expect(statements.at(-1)).toMatch(/^SELECT/)
  })

  test("a missing row is RowNotFound", function* () {
    const message = "RowNotFound 404 No Post was found with the key 9."
    expect(yield* refusal(Repo.findOrFail(Post, 9))).toBe(message)
    expect(yield* refusal(Repo.update(Post, 9, { title: "a" }))).toBe(message)
    expect(yield* refusal(Repo.update(Post, 9, {}))).toBe(message)
    expect(yield* refusal(Repo.firstOrFail(Post))).toBe("RowNotFound 404 No Post was found.")
    for (const key of [1.5, 1e30, Number.NaN]) expect(yield* Repo.find(Post, key)).toEqual(Option.none())
    expect(yield* Repo.delete(Tag, 9)).toBe(false)
  })

  test("a draft is built, filled and saved", function* (statements) {
    const blank = Repo.build(Post)
    const draft = Repo.fill(Post, blank, { title: "a" })
    expect([Repo.toJson(blank), Repo.toJson(draft)]).toEqual(['{"views":0}', '{"views":0,"title":"a"}'])
    expect([Repo.key(Post, draft), statements]).toEqual([Option.none(), []])
    const post = yield* Repo.save(Post, draft)
    expect(Repo.key(Post, post)).toEqual(Option.some(1))
    const changed = Repo.fill(Post, Repo.fill(Post, post, { title: "b" }), { views: 3 })
    expect(yield* Repo.findOrFail(Post, 1)).toEqual(post)
    yield* Repo.save(Post, changed)
    expect(yield* Repo.all(Post)).toEqual([{ ...post, title: "b", views: 3 }])
    expect(yield* refusal(Repo.save(Post, unchecked({ ...changed })))).toMatch(/from Repo.build or Repo.fill/)
  })

  test("soft deletes hide, restore and remove", function* () {
    yield* seed
    expect(yield* ids(Post)).toEqual([1, 2, 4, 5])
    expect(yield* ids(Post.query.withTrashed())).toEqual([1, 2, 3, 4, 5])
    expect(yield* Repo.find(Post, 3)).toEqual(Option.none())
    expect(yield* refusal(Repo.update(Post, 3, { title: "a" }))).toMatch(/^RowNotFound/)
    yield* TestClock.setTime(5)
    expect([yield* Repo.delete(Post, 3), yield* Repo.delete(Post, 4)]).toEqual([false, true])
    expect(yield* Repo.pluck(Post.query.onlyTrashed(), "deletedAt")).toEqual([new Date(0), new Date(5)])
    expect([yield* Repo.restore(Post, 3), yield* Repo.restore(Post, 3)]).toEqual([true, false])
    expect([yield* Repo.forceDelete(Post, 4), yield* Repo.forceDelete(Post, 1)]).toEqual([true, true])
    expect(yield* ids(Post.query.withTrashed())).toEqual([2, 3, 5])
    expect(yield* refusal(Repo.restore(Tag, 1))).toMatch(/Tag has no soft deletes/)
    expect(yield* refusal(Repo.all(Tag.query.onlyTrashed()))).toMatch(/Tag has no soft deletes/)
  })

  test("bulk writes reach exactly the rows of their query", function* () {
    yield* seed
    yield* TestClock.setTime(5)
    expect(yield* Repo.updateAll(Post.query.where("userId", 1).orWhere("views", 1000), { rating: 0 })).toBe(2)
    expect(yield* ids(Post.query.withTrashed().where("updatedAt", new Date(5)))).toEqual([1, 2])
    expect(yield* Repo.increment(Post.query.orderBy("views", "desc").limit(2), "views", -5)).toBe(2)
    expect(yield* Repo.increment(Post.query.join(User, "userId", "id").where("User.name", "Bob"), "views")).toBe(1)
    expect(yield* Repo.pluck(Post, "views")).toEqual([10, 25, 16, 10])
    expect(yield* Repo.deleteAll(Post.query.oldest().offset(1).limit(2))).toBe(2)
    expect(yield* Repo.restoreAll(Post.query.where("userId", 1))).toBe(2)
    expect(yield* Repo.forceDeleteAll(Post.query.onlyTrashed())).toBe(1)
    expect(yield* ids(Post.query.withTrashed())).toEqual([1, 2, 3, 5])
    expect(yield* refusal(Repo.updateAll(Post.query, unchecked({ titel: "a" })))).toMatch(/Unknown column "titel"/)
    expect(yield* refusal(Repo.deleteAll(Post.query.groupBy("userId")))).toMatch(/cannot update or delete/)
    expect(yield* refusal(Repo.deleteAll(unchecked(Post)))).toMatch(/Post.query/)
    expect(yield* refusal(Repo.increment(Post.query, "views", 0.5))).toMatch(/^InvalidValue/)
  })

  test("a bulk write whose filter turned out empty is refused", function* () {
    yield* seed
    const skipped = Post.query.when(undefined, (query) => query.where("id", 1))
    for (const query of [
      skipped,
      skipped.withTrashed().limit(9),
      Post.query.where((group) => group.orWhere((inner) => inner))
    ]) {
      for (const write of [
        Repo.deleteAll,
        Repo.forceDeleteAll,
        Repo.restoreAll,
        () => Repo.updateAll(query, { views: 0 }),
        () => Repo.increment(query, "views")
      ]) {
        expect(yield* refusal(write(query))).toMatch(/^InvalidQuery - The filter of this bulk write turned out empty/)
      }
    }
    expect(yield* Repo.sum(skipped, "views")).toBe(70)
    expect(yield* Repo.deleteAll(skipped.where("userId", 2))).toBe(1)
  })

  for (const partial of [true, false]) {
    test(`upsert and firstOrCreate meet a trashed row under a ${partial ? "partial" : "whole"} index`, function* () {
      yield* raw(`CREATE UNIQUE INDEX titles ON posts (title)${partial ? " WHERE deleted_at IS NULL" : ""}`)
      yield* Repo.createMany(
        Post,
        ["a", "b", "c", "d"].map((title) => ({ title }))
      )
      yield* Repo.deleteAll(Post.query)
      const upsert = (title: string, restore: boolean) =>
        Effect.map(Repo.upsert(Post, [{ title, views: 5 }], { uniqueBy: ["title"], restore }), ([row]) => [
          (row?.id ?? 0) > 4,
          row?.deletedAt === null,
          row?.views
        ])
      expect(yield* upsert("a", false)).toEqual([partial, partial, 5])
      expect(yield* upsert("b", true)).toEqual([partial, true, 5])
      expect(yield* upsert("b", false)).toEqual([partial, true, 5])
      const outcome = yield* Effect.either(Repo.firstOrCreate(Post, { title: "c" }))
      expect(outcome).toMatchObject(
        partial ? { right: { title: "c", deletedAt: null } } : { left: { _tag: "UniqueViolation" } }
      )
      const restoring = (title: string) => Repo.firstOrCreate(Post, { title }, {}, { restore: true })
      expect([yield* restoring("d"), yield* restoring("e")]).toMatchObject([{ id: 4, deletedAt: null }, { title: "e" }])
    })
  }

  test("racing increments and locked reads lose no update", function* () {
    yield* Repo.create(Post, { title: "a" })
    const readThenWrite = Repo.transaction(
      Effect.flatMap(Repo.findOrFail(Post.query.leftJoin(User, "userId", "id").lockForUpdate(), 1), (post) =>
        Repo.update(Post, post, { views: post.views + 1 })
      )
    )
    const both = Effect.all([Repo.increment(Post.query, "views"), readThenWrite], { concurrency: 2 })
    yield* Effect.replicateEffect(both, 20, { concurrency: 4 })
    expect(yield* Repo.sum(Post.query.lockForUpdate(), "views")).toBe(40)
    expect(yield* refusal(Repo.count(Post.query.groupBy("userId").lockForUpdate()))).toMatch(/cannot lock rows/)
  })

  test("a transaction runs again after a conflict, as often as it may, and after nothing else", function* () {
    let runs = 0
    const conflict = raw("DO $$ BEGIN RAISE EXCEPTION USING ERRCODE = '40001'; END $$")
    const failing = (times: number, failure: Effect.Effect<unknown, unknown, SqlClient>) =>
      Effect.suspend(() => Effect.zipRight(Repo.create(Tag, { name: "a" }), ++runs <= times ? failure : Effect.void))
    yield* Effect.flip(Repo.transaction(failing(9, raw("SELECT nothing FROM nowhere")), { retries: 2 }))
    expect(runs).toBe(1)
    expect(yield* Effect.flip(Effect.sandbox(Repo.transaction(Effect.void, { retries: -1 })))).toMatchObject({
      defect: { name: "RangeError" }
    })
    const piped = Effect.fn((input: { name: string; retries: number }) => Effect.succeed(input.name), Repo.transaction)
    expect(yield* piped({ name: "a", retries: -1 })).toBe("a")
    if (backend.name === "sqlite") return
    yield* Effect.flip(Repo.transaction(failing(9, conflict), { retries: 1 }))
    expect(runs).toBe(3)
    yield* Repo.transaction(failing(5, conflict), { retries: 2 })
    expect([runs, yield* Repo.count(Tag)]).toEqual([6, 1])
  })

  test("a transaction, shared with raw SQL, commits or rolls back as a whole", function* () {
    const sql = yield* SqlClient
    const write = (name: string) => Effect.zip(Repo.create(Tag, { name }), sql`UPDATE tags SET note = ${name}`)
    const failing = (name: string) => Effect.zipRight(write(name), Effect.fail("no"))
    yield* Effect.flip(Repo.transaction(failing("a")))
    yield* Effect.flip(sql.withTransaction(failing("b")))
    yield* Repo.transaction(Effect.zip(write("c"), Effect.flip(Repo.transaction(failing("d")))))
    expect(yield* Repo.all(Tag.query.select("name", "note"))).toEqual([{ name: "c", note: "c" }])
  })
})
