import { type BigDecimal, Effect, Layer, type Option, Schema, type Stream } from "effect"
import { Factory, Model, Query, Relation, Repo } from "keelson/repo"
import { expectTypeOf } from "vitest"

const User = Model.make(
  "User",
  { name: Schema.String, password: Schema.String, bio: Schema.NullOr(Schema.String) },
  { fillable: ["name", "bio"], hidden: ["password"] }
)
const Post = Model.make(
  "Post",
  {
    userId: Schema.Int,
    title: Schema.String,
    status: Schema.Literal("draft", "live"),
    price: Schema.NullOr(Schema.BigDecimal),
    views: Schema.Int
  },
  { softDeletes: true, defaults: { status: "draft" }, generated: ["views"] }
)
const Tag = Model.make("Tag", { slug: Schema.String }, { primaryKey: "slug", timestamps: false })

const author = Relation.belongsTo(Post, User)
const posts = Relation.hasMany(User, Post)
const tags = Relation.belongsToMany(Post, Tag, { pivot: { position: Schema.Int } })

type User = Model.Row<typeof User>
type Post = Model.Row<typeof Post>
declare const user: User
declare const post: Post
declare const result: <A>(effect: Effect.Effect<A, unknown, Repo.Repo>) => A
declare const text: string
declare const maybe: string | undefined

expectTypeOf<User>().toEqualTypeOf<{
  readonly id: number
  readonly name: string
  readonly password: string
  readonly bio: string | null
  readonly createdAt: Date
  readonly updatedAt: Date
}>()
expectTypeOf<Model.Row<typeof Tag>>().toEqualTypeOf<{ readonly slug: string }>()
expectTypeOf(post.deletedAt).toEqualTypeOf<Date | null>()
expectTypeOf<keyof typeof User.schema.Type>().toEqualTypeOf<Exclude<keyof User, "password">>()

// @ts-expect-error an unknown field
Model.make("A", { a: Schema.String }, { hidden: ["b"] })
// @ts-expect-error a default of the wrong type
Model.make("A", { a: Schema.String }, { defaults: { a: 1 } })

// Columns and values
// @ts-expect-error a wrong column
Post.query.where("titel", "a")
// @ts-expect-error a wrong value type
Post.query.where("views", "1")
// @ts-expect-error a value outside the literals
Post.query.where("status", "gone")
// @ts-expect-error a wrong operator
Post.query.where("views", "=>", 1)
// @ts-expect-error undefined is never a filter
Post.query.where("title", maybe)
// @ts-expect-error nor in an object
Post.query.where({ title: maybe })
// @ts-expect-error null for a required column
Post.query.where("title", null)
// @ts-expect-error a wrong column in a group
Post.query.where((group) => group.where("title", "a").orWhere("nope", 1))
// @ts-expect-error a string is not a list
Post.query.whereIn("title", "abc")
// @ts-expect-error a pattern for a number
Post.query.whereLike("views", "1%")
// @ts-expect-error an unchecked column
Post.query.orderBy(text)
Post.query.orderByInput(text, maybe).when(maybe, (query, title) => query.where("title", title))
// @ts-expect-error a key of the wrong type
Repo.find(Tag, 1)
// @ts-expect-error a sum of text
Repo.sum(Post, "title")

expectTypeOf(result(Repo.find(Post, 1))).toEqualTypeOf<Option.Option<Post>>()
expectTypeOf(result(Repo.pluck(Post.query.latest().limit(20), "title"))).toEqualTypeOf<ReadonlyArray<string>>()
expectTypeOf(result(Repo.sum(Post, "price"))).toEqualTypeOf<BigDecimal.BigDecimal>()
expectTypeOf(result(Repo.max(Post, "createdAt"))).toEqualTypeOf<Option.Option<Date>>()
expectTypeOf(Repo.live(Post)).toEqualTypeOf<Stream.Stream<ReadonlyArray<Post>, Repo.RepoError, Repo.Repo>>()
expectTypeOf(Repo.findOrFail(Post, 1).pipe(Effect.catchTag("RowNotFound", () => Effect.void))).toExtend<
  Effect.Effect<unknown, Repo.RepoError, Repo.Repo>
>()

// Selections and joins
const report = Post.query
  .leftJoin(User, "userId", "id")
  .select("userId", { name: "User.name", posts: { count: "*" }, top: { max: "views" } })
  .groupBy("userId", "name")
  .having("posts", ">", 1)
  .orderBy("top")
expectTypeOf<Query.Row<typeof report>>().toEqualTypeOf<{
  readonly userId: number
  readonly name: string | null
  readonly posts: number
  readonly top: number | null
}>()
// @ts-expect-error a column that was not selected
result(Repo.firstOrFail(report)).title
// @ts-expect-error a model that is not joined
Post.query.where("User.name", "a")
Post.query.join(User, "userId", "id", { as: "author" }).where("author.name", "a")

const titled = (query: typeof Post.query) => query.where("title", "a")
titled(Post.query.withTrashed().lockForUpdate())

// Writes
Repo.create(Post, { userId: 1, title: "a" })
Repo.create(User.unguarded, { name: "a", password: "b" })
Repo.update(User, user, { name: maybe, bio: null })
Repo.firstOrCreate(Tag, { slug: "a" })
Repo.firstOrCreate(Post, { title: "a" }, { userId: 1 })
// @ts-expect-error the rest is needed
Repo.firstOrCreate(Post, { title: "a" })
// @ts-expect-error a missing field
Repo.create(Post, { title: "a" })
// @ts-expect-error a wrong value type
Repo.create(Post, { userId: "1", title: "a" })
// @ts-expect-error not fillable
Repo.create(User, { name: "a", password: "b" })
// @ts-expect-error not fillable
Repo.update(User, user, { password: "b" })
// @ts-expect-error a whole table must be spelled out as a query
Repo.deleteAll(Post)
// @ts-expect-error a step of the wrong type
Repo.increment(Post.query, "views", 1n)
Repo.save(Post, Repo.fill(Post, Repo.build(Post), { title: "a" }))
expectTypeOf(Repo.fill(Post, post, { title: "a" }).id).toEqualTypeOf<number>()
expectTypeOf(Repo.build(Post).id).toEqualTypeOf<number | undefined>()
// @ts-expect-error a spread is not a draft
Repo.save(Post, { ...Repo.build(Post), title: "a" })
// @ts-expect-error another model's draft
Repo.save(Post, Repo.build(User))

// Relations
// @ts-expect-error an unloaded relation
result(Repo.findOrFail(Post, 1)).author
// @ts-expect-error another model's relation
User.query.with({ author })
// @ts-expect-error another model's relation
User.query.whereHas(tags)
// @ts-expect-error a relation needs a row to run
Repo.all(posts)
// @ts-expect-error a row without the key
author.of(user)
// @ts-expect-error a list cannot be required
posts.required()
// @ts-expect-error only belongsToMany has pairs
Repo.attach(posts, user, [1])
// @ts-expect-error a key of the wrong type
Repo.attach(tags, post, [1])
// @ts-expect-error a pivot value of the wrong type
Repo.sync(tags, post, [["a", { position: "1" }]])
Repo.sync(tags, post, ["a", { slug: "b" }, ["c", { position: 1 }]])

const loaded = result(
  Repo.firstOrFail(
    User.query
      .with({ posts: posts.with({ author, sure: author.required(), tags: tags.orderBy("pivot.position") }).limit(5) })
      .withCount({ postCount: posts })
      .withExists({ blogs: posts.where("status", "live") })
      .where("postCount", ">", 1)
  )
)
expectTypeOf(loaded.postCount).toEqualTypeOf<number>()
expectTypeOf(loaded.blogs).toEqualTypeOf<boolean>()
type Loaded = (typeof loaded.posts)[number]
expectTypeOf<Loaded["author"]>().toEqualTypeOf<User | null>()
expectTypeOf<Loaded["sure"]>().toEqualTypeOf<User>()
expectTypeOf<Loaded["tags"][number]["pivot"]>().toEqualTypeOf<{ readonly position: number }>()
expectTypeOf(result(Repo.all(posts.of({ id: 1 })))).toEqualTypeOf<ReadonlyArray<Post>>()
expectTypeOf(Repo.toObject(post).createdAt).toEqualTypeOf<string>()

// Keys of several fields, or of none
const Stock = Model.make(
  "Stock",
  { shop: Schema.Int, sku: Schema.String, at: Model.datetime("sql") },
  { primaryKey: ["shop", "sku"] }
)
const Log = Model.make("Log", { shop: Schema.Int, sku: Schema.String }, { primaryKey: [], timestamps: false })
expectTypeOf<Model.Row<typeof Log>>().toEqualTypeOf<{ readonly shop: number; readonly sku: string }>()
expectTypeOf(Post.primaryKey).toEqualTypeOf<"id">()
expectTypeOf(Stock.unguarded.primaryKey).toExtend<ReadonlyArray<"shop" | "sku">>()
Repo.update(Stock, { shop: 1, sku: "a" }, { at: new Date() })
expectTypeOf(result(Repo.findOrFail(Stock, { shop: 1, sku: "a" })).at).toEqualTypeOf<Date>()
// @ts-expect-error part of a key
Repo.find(Stock, { shop: 1 })
// @ts-expect-error a bare value
Repo.delete(Stock, 1)
// @ts-expect-error every part must be given
Repo.create(Stock, { shop: 1, at: new Date() })
// @ts-expect-error no key
Repo.delete(Log, { shop: 1, sku: "a" })
// @ts-expect-error part of a key
Relation.belongsTo(Log, Stock).of({ shop: 1 })

// Indirect relations
const Note = Model.make("Note", { postId: Schema.Int, subjectType: Schema.String, subjectId: Schema.Int })
const subject = Relation.morphTo(Note, "subject", { post: Post, user: User.query.select("name") })
expectTypeOf(result(Repo.firstOrFail(Note.query.whereHas(subject).with({ subject }))).subject).toEqualTypeOf<
  Post | { readonly name: string } | null
>()
// @ts-expect-error another model's relation
Post.query.with({ subject })
// @ts-expect-error the type is needed too
subject.of({ subjectId: 1 })
// @ts-expect-error not a field of the middle model
Relation.hasManyThrough(User, Note, Post, { firstKey: "subjectId" })
Repo.sync(Relation.morphToMany(Post, Tag, "taggable"), post, ["a"])
// @ts-expect-error an or form checks its values too
Post.query.orWhereIn("views", ["1"])
Post.query.orWhereNull("price").distinct().orWhereHas(tags).limit(1)

const rename = Effect.fn((input: unknown, name: string) => Repo.update(User, Number(input), { name }), Repo.transaction)
expectTypeOf(result(rename(1, "a"))).toEqualTypeOf<User>()
Repo.transaction(Repo.count(Post), { retries: 3 })
Layer.mock(Repo.Repo, {})
Layer.mock(Repo.Repo, {
  pluck: () => Effect.succeed([]),
  findOrFail: () => new Repo.RowNotFound({ model: "A", key: "1" })
})

// Factories
const userFactory = Factory.make(User, (n) => ({ name: `${n}`, password: "" }))
const postFactory = Factory.make(Post, () => ({ title: "", userId: userFactory, status: "live" }))
const tagFactory = Factory.make(Tag, () => ({ slug: "" }))
expectTypeOf(result(postFactory.with({ views: 1 }).has(tags, tagFactory, 2).create())).toEqualTypeOf<Post>()
// @ts-expect-error a missing field
Factory.make(Post, () => ({ title: "" }))
// @ts-expect-error a key of the wrong type
postFactory.create({ userId: tagFactory })
// @ts-expect-error an unknown field
postFactory.create({ titel: "" })
// @ts-expect-error another model's factory
userFactory.has(posts, tagFactory)
// @ts-expect-error another model's relation
userFactory.has(tags, tagFactory)

const counted = Query.schema(User.query.withCount({ posts }))
expectTypeOf<keyof typeof counted.Type>().toEqualTypeOf<Exclude<keyof User, "password"> | "posts">()
