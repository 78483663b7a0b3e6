import { SqlClient } from "@effect/sql/SqlClient"
import { expect } from "@effect/vitest"
import { Effect, Option, Schema, TestClock } from "effect"
import { Query, Repo } from "keelson/repo"
import { blogTables, Comment, comments, Post, posts, seed, Tag, User } from "./blog.js"
import { ids, refusal, unchecked, withRepo } from "./harness.js"

const all = Post.query

withRepo("queries", Effect.zip(blogTables, seed), (test) => {
  test("are immutable, and one shape takes other values each time", function* (statements) {
    const base = all.where("userId", 1)
    const list = [10, 20]
    const among = all.whereIn("views", list)
    list.pop()
    expect(yield* ids(base.where("views", 10))).toEqual([1])
    expect(yield* ids(base.where("views", 30))).toEqual([2])
    expect(statements[0]).toBe(statements[1])
    expect([yield* ids(base), yield* ids(among)]).toEqual([
      [1, 2],
      [1, 4, 5]
    ])
  })

  test("null means IS NULL", function* () {
    for (const query of [
      all.where("rating", null),
      all.where({ rating: null }),
      all.whereNull("rating"),
      all.whereIn("rating", [null])
    ]) {
      expect(yield* ids(query)).toEqual([2, 5])
    }
    for (const query of [
      all.where("rating", "!=", null),
      all.whereNotNull("rating"),
      all.whereNotIn("rating", [null])
    ]) {
      expect(yield* ids(query)).toEqual([1, 4])
    }
    expect(yield* refusal(Repo.all(all.where("rating", "<", null)))).toMatch(/Cannot compare rating with null by </)
  })

  test("undefined in a filter is an error, and never all rows", function* () {
    const nothing = unchecked(undefined)
    const queries = [
      all.where("title", nothing),
      all.where("title", "!=", nothing),
      all.where({ title: nothing }),
      all.where({}),
      all.where(nothing),
      all.where("id", 1).orWhere("title", nothing),
      all.where((group) => group.where("title", nothing)),
      all.where(() => nothing),
      all.whereIn("id", nothing),
      all.whereNotIn("id", [nothing]),
      all.whereBetween("id", [1, nothing]),
      all.whereBetween("id", nothing),
      all.whereLike("title", nothing),
      all.whereYear("createdAt", nothing),
      all.whereHas(comments.where("body", nothing)),
      all.limit(nothing),
      posts.of(nothing)
    ]
    for (const query of queries) {
      expect(yield* refusal(Repo.all(query))).toMatch(/^InvalidQuery/)
      expect(yield* refusal(Repo.deleteAll(query))).toMatch(/^InvalidQuery/)
    }
    for (const call of [
      Repo.find(Post, nothing),
      Repo.delete(Post, nothing),
      Repo.update(Post, unchecked({}), { views: 1 })
    ]) {
      expect(yield* refusal(call)).toMatch(/The filter on Post.id is undefined/)
    }
    expect(yield* Repo.count(Post)).toBe(4)
  })

  test("when skips a filter for undefined, null and false, but not for 0", function* () {
    const counts = yield* Effect.forEach([undefined, null, false, 0, 10] as const, (views) =>
      Repo.count(all.when(views, (query, views) => query.where("views", views)))
    )
    expect(counts).toEqual([4, 4, 4, 0, 2])
  })

  test("orWhere escapes neither the trash, nor a relation, nor a key", function* () {
    expect(yield* ids(all.where("id", 1).orWhere("title", "Trashed"))).toEqual([1])
    expect(yield* ids(all.onlyTrashed().where("id", 3).orWhere("id", 1))).toEqual([3])
    expect(yield* ids(posts.of({ id: 2 }).where("id", 0).orWhere("views", ">", 0))).toEqual([4])
    expect(yield* ids(posts.where("views", 30).of({ id: 1 }).orWhere("views", 10))).toEqual([])
    expect(yield* ids(User.query.whereHas(posts.where("id", 0).orWhere("views", 20)))).toEqual([2])
    expect(yield* Repo.find(all.where("id", 1).orWhere("id", 2), 4)).toEqual(Option.none())
    const sql = yield* SqlClient
    expect(yield* ids(all.whereRaw(sql`id = 1 OR id = 3`))).toEqual([1])
  })

  test("values are bound, and names are checked", function* (statements) {
    const text = "x'; DELETE FROM posts; -- ? $1"
    const post = yield* Repo.create(Post, { title: text })
    const sql = yield* SqlClient
    const query = all
      .where("title", text)
      .whereIn("title", [text])
      .whereLike("title", text)
      .whereRaw(sql`title = ${text}`)
    expect(yield* Repo.all(query)).toEqual([post])
    const bad = unchecked(text)
    for (const query of [
      all.where(bad, 1 as never),
      all.where("id", bad, 1),
      all.orderBy(bad),
      all.orderBy("id", bad),
      all.groupBy(bad),
      all.select(bad),
      all.join(User, "userId", bad)
    ]) {
      expect(yield* refusal(Repo.all(query))).toMatch(/^InvalidQuery 400 Unknown (column|operator|direction) "x'/)
    }
    for (const value of [{ gt: "" }, ["a"], 5, true]) {
      expect(yield* refusal(Repo.all(all.where("title", unchecked(value))))).toMatch(/400 Cannot filter Post by title/)
    }
    for (const count of [-1, 1.5, unchecked("1")]) {
      expect(yield* refusal(Repo.all(all.limit(count)))).toMatch(/400 Invalid limit/)
      expect(yield* refusal(Repo.all(all.offset(count)))).toMatch(/400 Invalid offset/)
    }
    expect(statements.join()).not.toContain("DELETE")
  })

  test("orderByInput takes a client's column and direction", function* () {
    expect(yield* ids(all.orderByInput("views", "DESC"))).toEqual([2, 4, 5, 1])
    for (const column of ["__proto__", "user_id", "", unchecked(["id"]), unchecked(undefined)]) {
      expect(yield* refusal(Repo.all(all.orderByInput(column)))).toMatch(/400 Unknown column/)
    }
    expect(yield* refusal(Repo.all(all.join(User, "userId", "id").orderByInput("User.password")))).toMatch(
      /400 Unknown/
    )
  })

  test("whereLike", function* () {
    expect(yield* ids(all.whereLike("title", "ENGINE%"))).toEqual([1, 4])
    expect(yield* ids(all.whereLike("title", "engine%", { caseSensitive: true }))).toEqual([4])
    expect(yield* ids(all.whereLike("title", "L__ms"))).toEqual([2])
    const texts = ["%", "_", "\\", "*", "?", "[a]", "a", "É", "é", "😀"]
    yield* Repo.createMany(
      Tag,
      texts.map((name) => ({ name }))
    )
    for (const caseSensitive of [true, false]) {
      const matches = (pattern: string) => Repo.pluck(Tag.query.whereLike("name", pattern, { caseSensitive }), "name")
      for (const text of texts) {
        expect(yield* matches(Query.escapeLike(text))).toEqual(!caseSensitive && /é/i.test(text) ? ["É", "é"] : [text])
      }
      expect([yield* matches("\\"), yield* matches("%\0")]).toEqual([["\\"], []])
      expect(yield* matches("_")).toHaveLength(texts.length - 1)
      expect(yield* refusal(matches("%".repeat(10_001)))).toMatch(/400 .* over 10000 characters/)
    }
  })

  test("whereLike ignores the case of every alphabet", function* () {
    yield* Repo.createMany(
      Tag,
      ["Évora", "Львів", "ΟΔΟΣ", "Straße"].map((name) => ({ name }))
    )
    for (const [pattern, name] of Object.entries({
      "éVO%": "Évora",
      "%ЬВІ_": "Львів",
      οδος: "ΟΔΟΣ",
      "%σ": "ΟΔΟΣ",
      STRA_E: "Straße"
    })) {
      expect(yield* Repo.pluck(Tag.query.whereLike("name", pattern), "name")).toEqual([name])
    }
  })

  test("each filter has an or form", function* () {
    const sql = yield* SqlClient
    const first = all.where("id", 5)
    for (const [query, expected] of [
      [first.orWhereIn("id", [1]), [1, 5]],
      [first.orWhereNotIn("id", [1, 2, 5]), [4, 5]],
      [first.orWhereNull("rating"), [2, 5]],
      [first.orWhereNotNull("rating"), [1, 4, 5]],
      [first.orWhereBetween("views", [20, 2000]), [2, 4, 5]],
      [first.orWhereLike("title", "loo%"), [2, 5]],
      [first.orWhereYear("createdAt", 1970).where("id", 1), [1, 5]],
      [first.orWhereMonth("createdAt", ">", 1), [5]],
      [first.orWhereDate("createdAt", "!=", "1970-01-02"), [1, 2, 4, 5]],
      [first.orWhereHas(comments), [1, 4, 5]],
      [first.orWhereDoesntHave(comments), [2, 5]],
      [all.where((group) => group.where("id", 5).orWhereRaw(sql`id < 4`)), [1, 2, 5]]
    ] as const) {
      expect(yield* ids(query)).toEqual(expected)
    }
  })

  test("distinct leaves out repeated rows, also of counts and pages", function* () {
    const commented = all.join(Comment, "id", "postId").distinct()
    expect(yield* Repo.all(commented)).toEqual(yield* Repo.all(all.whereHas(comments)))
    expect([yield* Repo.count(commented), yield* Repo.sum(commented, "views")]).toEqual([2, 30])
    const { nextCursor: cursor } = yield* Repo.cursorPaginate(commented.latest(), { perPage: 1 })
    expect((yield* Repo.cursorPaginate(commented.latest().with({ comments }), { cursor })).data).toMatchObject([
      { id: 1 }
    ])
    const views = all.select("views").distinct()
    expect(yield* Repo.paginate(views.orderBy("views", "desc"), { perPage: 1 })).toMatchObject({
      data: [{ views: 30 }],
      total: 3
    })
    expect(yield* Repo.pluck(all.distinct(), "userId")).toEqual([null, 1, 2])
    expect(yield* Repo.all(all.select({ authors: { countDistinct: "userId" } }))).toEqual([{ authors: 2 }])
    const authors = posts.select("userId").distinct()
    expect(yield* Repo.findOrFail(User.query.with({ authors }).withCount({ size: authors }), 1)).toMatchObject({
      authors: [{ userId: 1 }],
      size: 1
    })
    expect(yield* refusal(Repo.all(views.orderBy("title")))).toMatch(/title has no single value among distinct rows/)
    expect(yield* refusal(Repo.all(views.groupBy("views")))).toMatch(/countDistinct/)
  })

  test("a join can include trashed rows", function* () {
    const titles = User.query.where("id", 1).join(Post, "id", "userId", { withTrashed: true })
    expect(yield* Repo.pluck(titles, "Post.title")).toEqual(["Engines", "Looms", "Trashed"])
  })

  test("latest and oldest follow createdAt, and then the key", function* () {
    yield* TestClock.setTime(5)
    yield* Repo.create(Post.unguarded, { id: -1, title: "Newest" })
    expect([yield* ids(all.latest()), yield* ids(all.oldest())]).toEqual([
      [-1, 5, 4, 2, 1],
      [1, 2, 4, 5, -1]
    ])
    expect(yield* ids(Comment.query.latest())).toEqual([3, 2, 1])
  })

  test("first, value, exists and aggregates, also of no rows", function* () {
    const results = (query: typeof all) =>
      Effect.all([
        Effect.map(Repo.first(query.select("id")), Option.getOrNull),
        Effect.map(Repo.value(query, "title"), Option.getOrNull),
        Repo.exists(query),
        Repo.count(query),
        Repo.sum(query, "views"),
        ...[Repo.avg(query, "views"), Repo.min(query, "rating"), Repo.max(query, "rating")].map(
          Effect.map(Option.getOrNull)
        )
      ])
    expect(yield* results(all)).toEqual([{ id: 1 }, "Engines", true, 4, 70, 17.5, 2.5, 4.5])
    expect(yield* results(all.offset(1).limit(2))).toEqual([{ id: 2 }, "Looms", true, 2, 50, 25, 2.5, 2.5])
    for (const none of [all.whereIn("id", []), all.limit(0)]) {
      expect(yield* results(none)).toEqual([null, null, false, 0, 0, null, null, null])
    }
    expect(yield* refusal(Repo.sum(all, unchecked("title")))).toMatch(/title is not a number/)
  })

  test("joins name their columns, and leave out trashed rows", function* () {
    const pairs = User.query.leftJoin(Post, "id", "userId").select("name", { title: "Post.title" })
    expect(yield* Repo.all(pairs)).toEqual([
      { name: "Ada", title: "Engines" },
      { name: "Ada", title: "Looms" },
      { name: "Bob", title: "engines, 100% new" },
      { name: "Cy", title: null }
    ])
    expect(yield* Repo.all(all.join(User, "userId", "id").where("User.name", "Bob"))).toEqual([
      yield* Repo.findOrFail(Post, 4)
    ])
    const chain = User.query.join(User, "managerId", "id", { as: "boss" }).join(User, "boss.managerId", "id")
    expect(yield* Repo.all(chain.select("name", "boss.name", "User.name"))).toEqual([
      { name: "Cy", "boss.name": "Bob", "User.name": "Ada" }
    ])
    expect(yield* refusal(Repo.all(chain.join(User, "id", "id")))).toMatch(/User is joined twice/)
  })

  test("groups", function* () {
    const totals = all
      .select("userId", { posts: { count: "*" }, rated: { count: "rating" }, views: { sum: "views" } })
      .groupBy("userId")
    expect(yield* Repo.all(totals.orderBy("views", "desc"))).toEqual([
      { userId: 1, posts: 2, rated: 1, views: 40 },
      { userId: 2, posts: 1, rated: 1, views: 20 },
      { userId: null, posts: 1, rated: 0, views: 10 }
    ])
    expect(yield* Repo.pluck(totals.having("posts", "<", 2), "userId")).toEqual([null, 2])
    expect([yield* Repo.count(totals), yield* Repo.max(totals, "views")]).toEqual([3, Option.some(40)])
    expect(yield* Repo.pluck(totals.where("views", ">", 10), "views")).toEqual([30, 20])
    const whole = all.select({ mean: { avg: "views" }, first: { min: "createdAt" } })
    expect([yield* Repo.all(whole), yield* Repo.count(whole)]).toEqual([[{ mean: 17.5, first: new Date(0) }], 1])
    expect(yield* ids(User.query.join(Post, "id", "userId").groupBy("id").orderBy("name", "desc"))).toEqual([2, 1])
    expect(yield* refusal(Repo.all(all.groupBy("userId")))).toMatch(/id has no single value in a group/)
    expect(yield* refusal(Repo.all(all.having("views", ">", 1)))).toMatch(/having\(\) needs groupBy/)
    expect(yield* refusal(Repo.all(totals.where("posts", 1)))).toMatch(/posts is an aggregate. Use having/)
  })

  test("raw fragments filter, select, group and order", function* () {
    const sql = yield* SqlClient
    const doubled = all
      .whereRaw(sql`${sql("posts.views")} IN ${sql.in([10, 20])} AND ${sql.or([sql`id = ${1}`, sql`id > ${3}`])}`)
      .select("id", { twice: { raw: sql`views * ${2}`, schema: Schema.Int } })
    expect(yield* Repo.all(doubled.orderByRaw(sql`abs(id - ${5})`).where("twice", "<", 30))).toEqual([
      { id: 5, twice: 20 },
      { id: 1, twice: 20 }
    ])
    const buckets = all.select({ bucket: { raw: sql`views / ${20}`, schema: Schema.Int }, posts: { count: "*" } })
    expect(yield* Repo.all(buckets.groupBy("bucket"))).toEqual([
      { bucket: 0, posts: 2 },
      { bucket: 1, posts: 2 }
    ])
    expect(yield* ids(all.whereRaw(sql`id IN ${sql.in([])}`))).toEqual([])
    const many = Array.from({ length: 70_000 }, (_, index) => index + 2)
    expect(yield* ids(all.whereRaw(sql`id NOT IN ${sql.in(many)} AND ${sql.in("title", ["Engines"])}`))).toEqual([1])
    expect(yield* refusal(Repo.all(all.whereRaw(sql`id = ${undefined}`)))).toMatch(/raw fragment is undefined/)
    expect(() => all.whereRaw(unchecked("id = 1"))).toThrow("Write it as sql`...`")
  })
})
