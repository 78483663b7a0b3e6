import { Effect, Layer, Schema } from "effect"
import { App, Factory, Migration, Model, Relation, Table } from "keelson"

export const User = Model.make("User", { name: Schema.String })
export const Post = Model.make("Post", { userId: Schema.Int, title: Schema.String })
export const Comment = Model.make("Comment", { postId: Schema.Int, body: Schema.String })
export const Image = Model.make("Image", { imageableType: Schema.String, imageableId: Schema.Int })

export const users = Factory.make(User, (n) => ({ name: `User ${n}` }))
const posts = Factory.make(Post, (n) => ({ title: `Post ${n}`, userId: users }))
const comments = Factory.make(Comment, (n) => ({ body: `Comment ${n}`, postId: posts }))
const images = Factory.make(Image, () => ({ imageableType: "User", imageableId: users }))

export const avatar = Relation.morphOne(User, Image, "imageable")

/** Users with an avatar and a post that has two comments. */
export const writers = users
  .has(avatar, images)
  .has(Relation.hasMany(User, Post), posts.has(Relation.hasMany(Post, Comment), comments, 2))

export const migrations = [
  Migration.make("create_blog", {
    up: Effect.all([
      Table.create("users", (t) => [t.id(), t.string("name"), t.timestamps()]),
      Table.create("posts", (t) => [
        t.id(),
        t.bigInteger("user_id").index().references("users"),
        t.string("title"),
        t.timestamps()
      ]),
      Table.create("comments", (t) => [
        t.id(),
        t.bigInteger("post_id").index().references("posts"),
        t.text("body"),
        t.timestamps()
      ]),
      Table.create("images", (t) => [
        t.id(),
        t.string("imageable_type"),
        t.bigInteger("imageable_id"),
        t.timestamps(),
        t.index(["imageable_type", "imageable_id"])
      ])
    ])
  })
]

export default App.make(Layer.empty, { migrations })
