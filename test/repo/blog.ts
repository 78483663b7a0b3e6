// The models that most of the suites share.
import { Effect, Schema } from "effect"
import { Table } from "keelson/migrations"
import { Model, Relation, Repo } from "keelson/repo"

export const User = Model.make(
  "User",
  { name: Schema.NonEmptyString, password: Schema.String, admin: Schema.Boolean, managerId: Schema.NullOr(Schema.Int) },
  { fillable: ["name", "managerId"], hidden: ["password"], defaults: { password: "s3cret" }, generated: ["admin"] }
)
export const Profile = Model.make("Profile", { userId: Schema.Int, bio: Schema.String }, { timestamps: false })
export const Post = Model.make(
  "Post",
  { userId: Schema.NullOr(Schema.Int), title: Schema.String, views: Schema.Int, rating: Schema.NullOr(Schema.Number) },
  { softDeletes: true, defaults: { views: 0 } }
)
export const Comment = Model.make("Comment", { postId: Schema.Int, body: Schema.String }, { timestamps: false })
export const Tag = Model.make("Tag", { name: Schema.String, note: Schema.NullOr(Schema.String) })

export const profile = Relation.hasOne(User, Profile)
export const posts = Relation.hasMany(User, Post)
export const manager = Relation.belongsTo(User, User, { foreignKey: "managerId" })
export const reports = Relation.hasMany(User, User, { foreignKey: "managerId" })
export const author = Relation.belongsTo(Post, User)
export const comments = Relation.hasMany(Post, Comment)
export const tags = Relation.belongsToMany(Post, Tag)
export const rankedTags = Relation.belongsToMany(Post, Tag, { pivot: { position: Schema.NullOr(Schema.Int) } })
export const tagged = Relation.belongsToMany(Tag, Post)

export const blogTables = Effect.all([
  Table.create("users", (t) => [
    t.id(),
    t.string("name").unique(),
    t.string("password"),
    t.boolean("admin").default(false),
    t.bigInteger("manager_id").nullable(),
    t.timestamps()
  ]),
  Table.create("profiles", (t) => [t.id(), t.bigInteger("user_id"), t.text("bio")]),
  Table.create("posts", (t) => [
    t.id(),
    t.bigInteger("user_id").nullable().index().references("users", { onDelete: "cascade" }),
    t.text("title"),
    t.integer("views"),
    t.float("rating").nullable(),
    t.timestamps(),
    t.softDeletes()
  ]),
  Table.create("comments", (t) => [
    t.id(),
    t.bigInteger("post_id").index().references("posts", { onDelete: "cascade" }),
    t.text("body")
  ]),
  Table.create("tags", (t) => [t.id(), t.string("name").unique(), t.text("note").nullable(), t.timestamps()]),
  Table.create("post_tag", (t) => [
    t.bigInteger("post_id"),
    t.bigInteger("tag_id").references("tags"),
    t.integer("position").nullable()
  ])
])

/** Ada has the posts 1 to 3, of which 3 is trashed. Bob has 4, Cy has none, and 5 has no author. */
export const seed = Effect.gen(function* () {
  const ada = yield* Repo.create(User, { name: "Ada" })
  const bob = yield* Repo.create(User, { name: "Bob", managerId: ada.id })
  const cy = yield* Repo.create(User, { name: "Cy", managerId: bob.id })
  yield* Repo.createMany(Post, [
    { userId: ada.id, title: "Engines", views: 10, rating: 4.5 },
    { userId: ada.id, title: "Looms", views: 30 },
    { userId: ada.id, title: "Trashed", views: 1000, rating: 1 },
    { userId: bob.id, title: "engines, 100% new", views: 20, rating: 2.5 },
    { userId: null, title: "Orphan", views: 10 }
  ])
  yield* Repo.delete(Post, 3)
  yield* Repo.createMany(Comment, [
    { postId: 1, body: "a" },
    { postId: 1, body: "b" },
    { postId: 4, body: "c" }
  ])
  yield* Repo.createMany(Tag, [{ name: "maths" }, { name: "steam" }, { name: "wool" }])
  return { ada, bob, cy }
})
