import { Console, Effect, Layer, Schema } from "effect"
import { Database } from "keelson/database"
import { Table } from "keelson/migrations"
import { Model, Relation, Repo } from "keelson/repo"

const User = Model.make(
  "User",
  { name: Schema.String, password: Schema.String },
  { fillable: ["name"], hidden: ["password"] }
)
const Profile = Model.make("Profile", { userId: Schema.Int, bio: Schema.String })
const Post = Model.make("Post", { userId: Schema.Int, title: Schema.NonEmptyString }, { softDeletes: true })
const Comment = Model.make("Comment", { postId: Schema.Int, userId: Schema.Int, body: Schema.String })
const Tag = Model.make("Tag", { name: Schema.String }, { timestamps: false })

const profile = Relation.hasOne(User, Profile)
const posts = Relation.hasMany(User, Post)
const comments = Relation.hasMany(Post, Comment)
const commenter = Relation.belongsTo(Comment, User).required()
const tags = Relation.belongsToMany(Post, Tag)

const tables = Effect.all([
  Table.create("users", (t) => [t.id(), t.string("name"), t.string("password"), t.timestamps()]),
  Table.create("profiles", (t) => [t.id(), t.bigInteger("user_id").references("users"), t.text("bio"), t.timestamps()]),
  Table.create("posts", (t) => [
    t.id(),
    t.bigInteger("user_id").references("users"),
    t.string("title"),
    t.timestamps(),
    t.softDeletes()
  ]),
  Table.create("comments", (t) => [
    t.id(),
    t.bigInteger("post_id").references("posts"),
    t.bigInteger("user_id").references("users"),
    t.text("body"),
    t.timestamps()
  ]),
  Table.create("tags", (t) => [t.id(), t.string("name").unique()]),
  Table.create("post_tag", (t) => [
    t.bigInteger("post_id").references("posts"),
    t.bigInteger("tag_id").references("tags")
  ])
])

const program = Effect.gen(function* () {
  yield* tables
  const ada = yield* Repo.create(User.unguarded, { name: "Ada", password: "a password's hash" })
  yield* Repo.create(Profile, { userId: ada.id, bio: "Writes about engines" })
  const post = yield* Repo.create(Post, { userId: ada.id, title: "Notes" })
  yield* Repo.createMany(Comment, [
    { postId: post.id, userId: ada.id, body: "First" },
    { postId: post.id, userId: ada.id, body: "Second" }
  ])
  yield* Repo.sync(tags, post, yield* Repo.upsert(Tag, [{ name: "maths" }, { name: "looms" }], { uniqueBy: ["name"] }))

  yield* Console.log("The post's tags:", yield* Repo.pluck(tags.of(post).orderBy("name"), "name"))
  yield* Console.log("Posts about maths:", yield* Repo.count(Post.query.whereHas(tags.where("name", "maths"))))

  const user = yield* Repo.findOrFail(
    User.query.with({
      profile: profile.select("bio"),
      posts: posts
        .select("title")
        .withCount({ commentCount: comments })
        .with({ tags, latest: comments.select("body").latest().limit(1).with({ commenter }) })
    }),
    ada.id
  )
  yield* Console.log("A user with her relations, and without her password:", Repo.toJson(user, { pretty: true }))

  yield* Repo.delete(Post, post)
  yield* Console.log("Posts after a soft delete:", yield* Repo.count(posts.of(ada)))
  yield* Console.log("In the trash:", yield* Repo.pluck(posts.of(ada).onlyTrashed(), "title"))
})

await Effect.runPromise(
  Effect.provide(program, Layer.provideMerge(Repo.layer, Database.layerWith({ url: "sqlite::memory:" })))
)
