import { expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Table } from "keelson/migrations"
import { Factory, Model, Relation, Repo } from "keelson/repo"
import { author, blogTables, Comment, comments, Post, posts, rankedTags, Tag, User } from "./blog.js"
import { refusal, unchecked, withRepo } from "./harness.js"

const userFactory = Factory.make(User, (n) => ({ name: `User ${n}` }))
const postFactory = Factory.make(Post, (n) => ({ title: `Post ${n}`, userId: userFactory }))
const commentFactory = Factory.make(Comment, () => ({ body: "", postId: postFactory }))
const tagFactory = Factory.make(Tag, (n) => ({ name: `Tag ${n}` }))

it("a factory refuses what it cannot follow", () => {
  expect(() => userFactory.has(Relation.hasManyThrough(User, Comment, Post), commentFactory)).toThrow("through Post")
  expect(() => userFactory.has(unchecked(comments), commentFactory)).toThrow("a relation of User")
  expect(() => postFactory.has(author, userFactory, 2)).toThrow("exactly one User")
  expect(() => userFactory.createMany(-1)).toThrow("A factory's count cannot be -1")
  expect(() => Factory.make(unchecked(User.query), () => ({}))).toThrow("not a query")
})

withRepo("factories", blogTables, (test) => {
  test("number their rows, and take overrides of any field", function* () {
    const admins = userFactory.with({ admin: true })
    yield* Effect.all([
      userFactory.create({ name: undefined }),
      admins.createMany(2),
      admins.create((n) => ({ name: `Boss ${n}`, password: "own" }))
    ])
    expect((yield* Repo.all(User)).map((user) => [user.name, user.admin, user.password])).toEqual([
      ["User 1", false, "s3cret"],
      ["User 2", true, "s3cret"],
      ["User 3", true, "s3cret"],
      ["Boss 4", true, "own"]
    ])
    expect(yield* userFactory.createMany(0)).toEqual([])
    expect(String(yield* Effect.flip(Effect.sandbox(userFactory.create(unchecked({ nmae: "" })))))).toContain(
      '"nmae", which is not one'
    )
  })

  test("create the rows that they refer to, unless those are given, and all or none", function* () {
    const comment = yield* commentFactory.create()
    yield* commentFactory.createMany(2, { postId: comment.postId })
    expect(yield* refusal(postFactory.create({ views: 0.5 }))).toMatch(/^InvalidValue/)
    expect([yield* Repo.pluck(User, "name"), yield* Repo.count(Post), yield* Repo.count(Comment)]).toEqual([
      ["User 1"],
      1,
      3
    ])
  })

  test("follow each kind of relation, with its filters", function* () {
    yield* Table.create("notes", (t) => [t.id(), t.string("subject_type"), t.bigInteger("subject_id")])
    const Note = Model.make("Note", { subjectType: Schema.String, subjectId: Schema.Int }, { timestamps: false })
    const notes = Relation.morphMany(Post, Note, "subject")
    const busy = postFactory.has(rankedTags.where("pivot.position", 4), tagFactory, 2).has(
      notes,
      Factory.make(Note, () => ({ subjectType: "", subjectId: 0 }))
    )
    yield* userFactory.has(posts.where("views", 9), busy, 2).createMany(2)
    const post = { views: 9, notes: 1, tags: Array(2).fill({ pivot: { position: 4 } }) }
    expect(
      yield* Repo.all(User.query.with({ posts: posts.with({ tags: rankedTags }).withCount({ notes }) }))
    ).toMatchObject(Array(2).fill({ posts: [post, post] }))
    const signed = yield* postFactory.has(author, userFactory.with({ name: "Ada" })).create()
    expect([yield* Repo.pluck(author.of(signed), "name"), yield* Repo.count(User)]).toEqual([["Ada"], 3])
  })
})
