import { SqlClient } from "@effect/sql/SqlClient"
import { expect } from "@effect/vitest"
import { Effect, Option, Schema } from "effect"
import { Table } from "keelson/migrations"
import { Model, Relation, Repo } from "keelson/repo"
import {
  author,
  blogTables,
  Comment,
  comments,
  manager,
  Post,
  Profile,
  posts,
  profile,
  reports,
  seed,
  Tag,
  tagged,
  tags,
  User
} from "./blog.js"
import { ids, refusal, unchecked, withRepo } from "./harness.js"

const setUp = Effect.all([
  blogTables,
  seed,
  Repo.create(Profile, { userId: 2, bio: "Bob's" }),
  Repo.attach(tags, { id: 1 }, [1, 2]),
  Repo.attach(tags, { id: 3 }, [1]),
  Repo.attach(tags, { id: 4 }, [2])
])

withRepo("relations", setUp, (test) => {
  test("from one row, each kind is a query", function* () {
    expect(yield* Repo.value(profile.of({ id: 2 }), "bio")).toEqual(Option.some("Bob's"))
    expect(yield* Repo.first(profile.of({ id: 1 }))).toEqual(Option.none())
    expect(yield* ids(posts.of({ id: 1 }).withTrashed().where("views", ">", 10).latest())).toEqual([3, 2])
    expect(yield* Repo.count(posts.of({ id: 1 }))).toBe(2)
    expect(yield* ids(author.of({ userId: 2 }))).toEqual([2])
    expect(yield* ids(author.of({ userId: null }))).toEqual([])
    expect(yield* Repo.all(tags.of({ id: 4 }))).toEqual([yield* Repo.findOrFail(Tag, 2)])
    expect(yield* ids(tagged.of({ id: 1 }))).toEqual([1])
    expect(yield* Repo.find(posts.of({ id: 1 }), 4)).toEqual(Option.none())
  })

  test("a bulk write through a relation stays inside it", function* () {
    expect(
      yield* Repo.updateAll(tags.of({ id: 1 }).where("name", "steam").orWhere("name", "wool"), { note: "x" })
    ).toBe(1)
    expect(yield* Repo.deleteAll(comments.of({ id: 1 }))).toBe(2)
    expect(yield* ids(Comment)).toEqual([3])
  })

  test("with loads nested relations with one statement each", function* (statements) {
    const users = yield* Repo.all(
      User.query.select("name").with({
        profile: profile.select("bio"),
        posts: posts.select("id").with({ comments: comments.select("body"), tags: tags.select("name") })
      })
    )
    expect(users).toEqual([
      {
        name: "Ada",
        profile: null,
        posts: [
          { id: 1, comments: [{ body: "a" }, { body: "b" }], tags: [{ name: "maths" }, { name: "steam" }] },
          { id: 2, comments: [], tags: [] }
        ]
      },
      {
        name: "Bob",
        profile: { bio: "Bob's" },
        posts: [{ id: 4, comments: [{ body: "c" }], tags: [{ name: "steam" }] }]
      },
      { name: "Cy", profile: null, posts: [] }
    ])
    expect(statements).toHaveLength(5)
    yield* Repo.all(User.query.where("id", 0).with({ posts }))
    expect(statements).toHaveLength(6)
  })

  test("a model can refer to itself", function* () {
    const bob = yield* Repo.findOrFail(User.query.with({ manager: manager.with({ manager }), reports }), 2)
    expect(bob).toMatchObject({ manager: { name: "Ada", manager: null }, reports: [{ name: "Cy" }] })
    expect(yield* ids(User.query.whereHas(reports.whereHas(reports)))).toEqual([1])
    expect(yield* Repo.pluck(User.query.withCount({ reports }), "reports")).toEqual([1, 1, 0])
  })

  test("a limit and an offset hold for each parent", function* (statements) {
    yield* Repo.createMany(
      Post,
      Array.from({ length: 20 }, (_, i) => ({ userId: 2 + (i % 2), title: "", views: i }))
    )
    statements.length = 0
    const top = posts.where("title", "").orderBy("views", "desc")
    const users = yield* Repo.all(
      User.query.offset(1).with({ five: top.limit(5), rest: top.offset(8), none: top.limit(0) })
    )
    expect(
      users.map((user) => [user.five, user.rest, user.none].map((list) => list.map((post) => post.views)))
    ).toEqual([
      [[18, 16, 14, 12, 10], [2, 0], []],
      [[19, 17, 15, 13, 11], [3, 1], []]
    ])
    expect(statements).toHaveLength(4)
    const loaded = yield* Repo.all(
      Post.query.whereIn("id", [1, 4]).with({ tags: tags.orderBy("name", "desc").limit(1) })
    )
    expect(loaded.map((post) => post.tags.map((tag) => tag.name))).toEqual([["steam"], ["steam"]])
  })

  test("hasOne picks the first of several in its order", function* () {
    const one = Relation.hasOne(User, Post)
    const users = yield* Repo.all(User.query.with({ first: one, top: one.orderBy("views", "desc") }))
    expect(users.map((user) => [user.first?.id, user.top?.id])).toEqual([
      [1, 2],
      [4, 4],
      [undefined, undefined]
    ])
  })

  test("an eager load can be grouped", function* () {
    const users = yield* Repo.all(User.query.with({ totals: posts.select({ views: { sum: "views" } }) }))
    expect(users.map((user) => user.totals)).toEqual([[{ views: 40 }], [{ views: 20 }], []])
  })

  test("a required relation that is missing names the row", function* () {
    const query = Post.query.with({ author: author.required() })
    expect((yield* Repo.findOrFail(query, 4)).author.name).toBe("Bob")
    expect(yield* refusal(Repo.all(query))).toMatch(/^InvalidRow - Cannot read posts.user_id in the row with the key 5/)
  })

  test("counts and existence can be constrained, filtered and ordered by", function* (statements) {
    const query = User.query
      .select("name")
      .withCount({ live: posts, ever: posts.withTrashed() })
      .withExists({ popular: posts.where("views", ">", 20) })
    expect(yield* Repo.all(query.where("live", ">", 0).orderBy("ever"))).toEqual([
      { name: "Bob", live: 1, ever: 1, popular: false },
      { name: "Ada", live: 2, ever: 3, popular: true }
    ])
    expect(statements).toHaveLength(1)
    expect(yield* Repo.pluck(query.where("popular", false), "name")).toEqual(["Bob", "Cy"])
    expect(yield* Repo.pluck(Tag.query.withCount({ tagged }), "tagged")).toEqual([1, 2, 0])
    expect(yield* ids(User.query.whereHas(posts.whereHas(tags.where("name", "maths"))))).toEqual([1])
    expect(yield* ids(Post.query.whereDoesntHave(author))).toEqual([5])
  })

  test("every key can be named, and can be text", function* () {
    yield* Table.create("countries", (t) => [t.id(), t.string("code")])
    yield* Table.create("cities", (t) => [t.id(), t.string("land")])
    yield* Table.create("borders", (t) => [t.string("here"), t.string("there")])
    const Country = Model.make("Country", { code: Schema.String }, { timestamps: false })
    const City = Model.make("City", { land: Schema.String }, { timestamps: false })
    const country = Relation.belongsTo(City, Country, { foreignKey: "land", relatedKey: "code" })
    const cities = Relation.hasMany(Country, City, { foreignKey: "land", localKey: "code" })
    const neighbours = Relation.belongsToMany(Country, Country, {
      table: "borders",
      foreignPivotKey: "here",
      relatedPivotKey: "there",
      localKey: "code",
      relatedKey: "code"
    })
    yield* Repo.createMany(Country, [{ code: "01" }, { code: "1" }, { code: 'a,"b' }])
    yield* Repo.createMany(City, [{ land: "1" }, { land: 'a,"b' }])
    yield* Repo.sync(neighbours, { code: "01" }, ["1", 'a,"b'])
    const all = yield* Repo.all(Country.query.with({ cities: cities.with({ country }), neighbours }))
    expect(all.map((one) => [one.cities.map((city) => city.country?.id), one.neighbours.map(({ id }) => id)])).toEqual([
      [[], [2, 3]],
      [[2], []],
      [[3], []]
    ])
  })

  test("a relation in the wrong place is refused", function* () {
    expect(yield* refusal(Repo.all(unchecked(posts)))).toMatch(/Call of\(row\)/)
    for (const query of [
      Tag.query.with({ posts: unchecked(posts) }),
      User.query.whereHas(unchecked(Post.query)),
      User.query.whereHas(unchecked(posts.of({ id: 1 })))
    ]) {
      expect(yield* refusal(Repo.count(query).pipe(Effect.zip(Repo.all<unknown>(query))))).toMatch(
        /is not a relation of/
      )
    }
    expect(yield* refusal(Repo.all(User.query.with({ posts: posts.lockForUpdate() })))).toMatch(/only as a query/)
  })

  test("40,000 parents stay clear of the bind limit", function* (statements) {
    const sql = yield* SqlClient
    yield* sql`
      WITH RECURSIVE numbers (n) AS (SELECT 100 UNION ALL SELECT n + 1 FROM numbers WHERE n < 40099)
      INSERT INTO posts (id, title, views) SELECT n, '', 0 FROM numbers`
    const keys = Array.from({ length: 40_000 }, (_, index) => 100 + index)
    yield* Repo.createMany(
      Comment,
      keys.map((postId) => ({ postId, body: `${postId}` }))
    )
    statements.length = 0
    const parents = yield* Repo.all(
      Post.query
        .whereIn("id", keys)
        .select("id")
        .with({ comments, one: comments.limit(1), tags })
    )
    expect(
      parents.filter(({ id, comments, one }) => comments[0]?.body === `${id}` && one[0]?.postId === id)
    ).toHaveLength(40_000)
    expect(statements).toHaveLength(4)
  })
})
