import { SqlClient } from "@effect/sql/SqlClient"
import { expect } from "@effect/vitest"
import { Effect, Schema, TestClock } from "effect"
import { Table } from "keelson/migrations"
import { Relation, Repo } from "keelson/repo"
import { blogTables, comments, Post, rankedTags, seed, Tag, tagged, tags, User } from "./blog.js"
import { ids, refusal, unchecked, withRepo } from "./harness.js"

const post = { id: 1 }
const pairs = Effect.flatMap(
  SqlClient,
  (sql) => sql`SELECT post_id, tag_id, position FROM post_tag ORDER BY 1, 2`.values
)

withRepo("pivots", Effect.zip(blogTables, seed), (test) => {
  test("attach adds the missing pairs, and detach removes only the listed ones", function* () {
    yield* Repo.attach(tagged, { id: 1 }, [2])
    expect(yield* Repo.attach(tags, post, [1, yield* Repo.findOrFail(Tag, 2), 1])).toEqual([1, 2])
    expect(
      yield* Repo.attach(rankedTags, post, [
        [2, { position: 5 }],
        [3, { position: 7 }]
      ])
    ).toEqual([3])
    expect(yield* Repo.detach(tags, post, [])).toEqual([])
    expect(yield* Repo.detach(tags, post, [1, 99])).toEqual([1])
    expect(yield* pairs).toEqual([
      [1, 2, null],
      [1, 3, 7],
      [2, 1, null]
    ])
  })

  test("sync leaves exactly the listed pairs, and tells what changed", function* () {
    yield* Repo.attach(tags, { id: 2 }, [1])
    yield* Repo.sync(rankedTags, post, [1, [2, { position: 1 }]])
    const list = [[2, { position: 2 }], 3] as const
    expect(yield* Repo.sync(rankedTags, post, list)).toEqual({ attached: [3], detached: [1], updated: [2] })
    expect(yield* Repo.sync(rankedTags, post, list)).toEqual({ attached: [], detached: [], updated: [] })
    yield* Repo.sync(rankedTags, post, [2])
    expect(yield* pairs).toEqual([
      [1, 2, 2],
      [2, 1, null]
    ])
    yield* Repo.sync(tags, post, [])
    expect(yield* pairs).toEqual([[2, 1, null]])
  })

  test("a sync that fails changes nothing", function* () {
    yield* Repo.attach(tags, post, [1])
    expect(yield* refusal(Repo.sync(tags, post, [2, 99]))).toMatch(/^ForeignKeyViolation/)
    expect(yield* refusal(Repo.sync(tags, post, [unchecked(undefined)]))).toMatch(/^InvalidValue 422 .*tag_id/)
    expect(yield* refusal(Repo.sync(tags, post, unchecked(undefined)))).toMatch(/must be a list/)
    expect(yield* refusal(Repo.sync(tags, post, unchecked("")))).toMatch(/must be a list/)
    expect(yield* refusal(Repo.sync(tags, unchecked({}), []))).toMatch(/is undefined/)
    expect(yield* refusal(Repo.sync(rankedTags, post, [[1, { position: 0.5 }]]))).toMatch(/^InvalidValue/)
    expect(yield* refusal(Repo.sync(tags.where("name", "wool"), post, []))).toMatch(/would ignore the filters/)
    expect(yield* refusal(Repo.sync(unchecked(comments), unchecked(post), []))).toMatch(/not a belongsToMany/)
    expect(yield* pairs).toEqual([[1, 1, null]])
  })

  test("racing calls take turns, even without a unique index", function* () {
    yield* Effect.replicateEffect(Repo.attach(tags, post, [1, 2]), 8, { concurrency: 8 })
    expect(yield* pairs).toHaveLength(2)
    yield* Effect.forEach([1, 2, 3, 1, 2, 3], (id) => Repo.sync(tags, post, [id]), { concurrency: 6 })
    expect(yield* pairs).toHaveLength(1)
  })

  test("pivot fields are loaded for each pair, and can be filtered and ordered by", function* () {
    yield* Repo.attach(rankedTags, post, [
      [1, { position: 2 }],
      [2, { position: 1 }]
    ])
    yield* Repo.attach(rankedTags, { id: 2 }, [[1, { position: 9 }]])
    const loaded = yield* Repo.all(Post.query.limit(2).with({ tags: rankedTags.orderBy("pivot.position") }))
    expect(loaded.map((each) => each.tags.map((tag) => [tag.id, tag.pivot]))).toEqual([
      [
        [2, { position: 1 }],
        [1, { position: 2 }]
      ],
      [[1, { position: 9 }]]
    ])
    expect(yield* ids(Post.query.whereHas(rankedTags.where("pivot.position", ">", 5)))).toEqual([2])
  })

  test("a model can be paired with itself, with timestamps", function* () {
    yield* Table.create("follows", (t) => [
      t.bigInteger("user_id"),
      t.bigInteger("followed_id"),
      t.boolean("is_muted"),
      t.timestamps()
    ])
    const follows = Relation.belongsToMany(User, User, {
      table: "follows",
      relatedPivotKey: "followed_id",
      pivot: { muted: Schema.Boolean },
      columns: { muted: "is_muted" },
      timestamps: true
    })
    yield* Repo.attach(follows, { id: 1 }, [[2, { muted: false }]])
    yield* TestClock.setTime(5)
    yield* Repo.sync(follows, { id: 1 }, [[2, { muted: true }]])
    const bob = yield* Repo.firstOrFail(follows.of({ id: 1 }))
    expect([bob.name, bob.pivot]).toEqual(["Bob", { muted: true, createdAt: new Date(0), updatedAt: new Date(5) }])
    expect(yield* ids(User.query.whereHas(follows.where("name", "Bob")))).toEqual([1])
  })
})
