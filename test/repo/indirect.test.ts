// Relations that go through another table, or that name their model in a column.
import { expect } from "@effect/vitest"
import { Effect, Mailbox, Option, Schema, type Stream } from "effect"
import { Table } from "keelson/migrations"
import { Model, Relation, Repo } from "keelson/repo"
import { blogTables, Comment, Post, seed, Tag, User } from "./blog.js"
import { ids, raw, refusal, unchecked, withRepo } from "./harness.js"

const Note = Model.make(
  "Note",
  { subjectType: Schema.NullOr(Schema.String), subjectId: Schema.NullOr(Schema.String) },
  { timestamps: false }
)

const replies = Relation.hasManyThrough(User, Comment, Post)
const postNotes = Relation.morphMany(Post, Note, "subject", { type: "App\\Models\\Post" })
const userNote = Relation.morphOne(User, Note, "subject")
const subject = Relation.morphTo(Note, "subject", {
  "App\\Models\\Post": Post.query.select("title"),
  User: User.query.select("name")
})
const [postTags, userTags] = [Relation.morphToMany(Post, Tag, "taggable"), Relation.morphToMany(User, Tag, "taggable")]
const members = Relation.belongsToMany(Tag, User, {
  table: "members",
  pivot: { role: Schema.NullOr(Schema.String) },
  softDeletes: true
})

const post = "App\\Models\\Post"
const one = { id: 1 }
const idsOf = (rows: ReadonlyArray<{ readonly id: number }>) => rows.map(({ id }) => id)

const setUp = Effect.all([
  blogTables,
  seed,
  Table.create("notes", (t) => [t.id(), t.string("subject_type").nullable(), t.string("subject_id").nullable()]),
  Table.create("taggables", (t) => [t.bigInteger("tag_id"), t.string("taggable_type"), t.bigInteger("taggable_id")]),
  Table.create("members", (t) => [
    t.bigInteger("tag_id"),
    t.bigInteger("user_id"),
    t.string("role").nullable(),
    t.softDeletes()
  ]),
  Repo.createMany(Note, [
    { subjectType: post, subjectId: "1" },
    { subjectType: "User", subjectId: "1" },
    { subjectType: post, subjectId: "3" },
    { subjectType: "Clip", subjectId: "x1" },
    {},
    { subjectType: post, subjectId: "1" }
  ])
])

withRepo("indirect relations", setUp, (test) => {
  test("a relation through a model leaves out the rows of trashed middle ones", function* (statements) {
    yield* Repo.create(Comment, { postId: 3, body: "on a trashed post" })
    statements.length = 0
    const users = yield* Repo.all(
      User.query
        .with({ replies, last: Relation.hasOneThrough(User, Comment, Post).latest() })
        .withCount({ size: replies })
    )
    expect(statements).toHaveLength(3)
    expect(users.map((user) => [idsOf(user.replies), user.last?.id, user.size])).toEqual([
      [[1, 2], 2, 2],
      [[3], 3, 1],
      [[], undefined, 0]
    ])
    expect(yield* ids(User.query.whereHas(replies.where("body", "c")))).toEqual([2])
    expect(yield* Repo.deleteAll(replies.of(one))).toBe(2)
    expect(yield* ids(Comment)).toEqual([3, 4])
    expect(yield* refusal(Repo.attach(unchecked(replies), unchecked(one), []))).toContain("not a belongsToMany")
  })

  test("morphOne and morphMany keep to their type, whatever follows", function* () {
    const posts = yield* Repo.all(Post.query.limit(2).with({ notes: postNotes }).withCount({ size: postNotes }))
    expect(posts.map((row) => [idsOf(row.notes), row.size])).toEqual([
      [[1, 6], 2],
      [[], 0]
    ])
    expect(
      (yield* Repo.all(User.query.whereHas(userNote).with({ note: userNote }))).map((user) => user.note?.id)
    ).toEqual([2])
    expect(yield* ids(postNotes.where("id", 1).orWhere("id", 2).of(one))).toEqual([1])
  })

  test("morphTo loads with one statement for each type that occurs", function* (statements) {
    const notes = yield* Repo.all(Note.query.with({ subject }).withCount({ size: subject }))
    const engines = { title: "Engines" }
    expect(notes.map((note) => note.subject)).toEqual([engines, { name: "Ada" }, null, null, null, engines])
    expect([notes.map((note) => note.size), statements.length]).toEqual([[1, 1, 0, 0, 0, 1], 3])
    yield* Repo.all(Note.query.where("id", 2).with({ subject }))
    expect(statements).toHaveLength(5)
    expect([yield* ids(Note.query.whereHas(subject)), yield* ids(Note.query.whereDoesntHave(subject))]).toEqual([
      [1, 2, 6],
      [3, 4, 5]
    ])
    for (const note of notes) expect(Option.getOrNull(yield* Repo.first(subject.of(note)))).toEqual(note.subject)
    expect(yield* refusal(Repo.first(subject.of(unchecked({}))))).toContain("has no subjectType")
  })

  test("a polymorphic pivot is written for one type only", function* () {
    yield* Repo.attach(postTags, one, [1, 2])
    yield* Repo.attach(userTags, one, [1])
    expect(yield* Repo.sync(postTags, one, [3])).toEqual({ attached: [3], detached: [1, 2], updated: [] })
    expect(yield* raw("SELECT * FROM taggables ORDER BY 1")).toEqual([
      [1, "User", 1],
      [3, "Post", 1]
    ])
    expect(yield* Repo.all(postTags.of(one))).toEqual([yield* Repo.findOrFail(Tag, 3)])
    const posts = Relation.morphedByMany(Tag, Post, "taggable")
    const tags = yield* Repo.all(Tag.query.whereHas(posts).with({ posts }))
    expect(tags.map((tag) => [tag.id, idsOf(tag.posts)])).toEqual([[3, [1]]])
  })

  test("equality on a pivot's fields scopes its writes", function* () {
    const [owners, others] = [members.where("pivot.role", "owner"), members.where({ "pivot.role": null })]
    yield* Repo.attach(others, one, [1, 2])
    yield* Repo.attach(owners, one, [1, 3])
    expect(yield* Repo.sync(owners, one, [2])).toEqual({ attached: [2], detached: [1, 3], updated: [] })
    expect(yield* Repo.detach(others, one, [2, 3])).toEqual([2])
    expect(yield* refusal(Repo.attach(owners, one, [[3, { role: "guest" }]]))).toMatch(/^InvalidValue 422 .*role/)
    for (const relation of [
      owners.orWhere("pivot.role", "guest"),
      members.where("pivot.role", "!=", "owner"),
      members.whereIn("pivot.role", ["owner"])
    ]) {
      expect(yield* refusal(Repo.sync(relation, one, []))).toContain("would ignore the filters")
    }
    expect(yield* refusal(Repo.sync(members.where("pivot.role", unchecked(undefined)), one, []))).toContain(
      "is undefined"
    )
    expect((yield* Repo.all(members.of(one))).map((user) => [user.id, user.pivot])).toEqual([
      [1, { role: null }],
      [2, { role: "owner" }]
    ])
  })

  for (const index of ["", " WHERE deleted_at IS NULL"]) {
    test(`a trashed pair does not count, and can be attached again under a ${index ? "partial" : "whole"} index`, function* () {
      yield* raw(`CREATE UNIQUE INDEX pairs ON members (tag_id, user_id)${index}`)
      yield* Repo.attach(members, one, [1, 2])
      yield* Repo.detach(members, one, [1])
      const tag = yield* Repo.findOrFail(Tag.query.with({ members }).withCount({ size: members }), 1)
      expect([idsOf(tag.members), tag.size, yield* raw("SELECT count(*) FROM members")]).toEqual([[2], 1, [[2]]])
      expect(yield* Repo.attach(members, one, [[1, { role: "back" }], 2])).toEqual([1])
      expect(yield* Repo.pluck(members.of(one), "pivot.role")).toEqual(["back", null])
    })
  }

  test("a live query follows the middle table, and each type of a morphTo", function* () {
    const follow = <A>(stream: Stream.Stream<A, Repo.RepoError, Repo.Repo>) => Mailbox.fromStream(stream)
    const users = yield* follow(Repo.live(User.query.select("id").whereHas(replies)))
    const notes = yield* follow(Repo.live(Note.query.where("id", 1).with({ subject })))
    expect([idsOf(yield* users.take), (yield* notes.take)[0]?.subject]).toEqual([[1, 2], { title: "Engines" }])
    yield* Repo.delete(Post, 1)
    expect([idsOf(yield* users.take), (yield* notes.take)[0]?.subject]).toEqual([[2], null])
  })
})
