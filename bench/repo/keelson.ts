import { Effect, Layer, ManagedRuntime, Schema } from "effect"
import { Database } from "keelson/database"
import { Table } from "keelson/migrations"
import { Model, Relation, Repo } from "keelson/repo"
import { rowsFor, tempDatabase } from "./data.js"

export const User = Model.make("User", { name: Schema.String, email: Schema.String })
export const Post = Model.make("Post", {
  userId: Schema.Int,
  title: Schema.String,
  body: Schema.String,
  published: Schema.Boolean
})
export const posts = Relation.hasMany(User, Post)
export const author = Relation.belongsTo(Post, User)

export const open = async (userCount: number) => {
  const { file, remove } = tempDatabase()
  const rows = rowsFor(userCount)
  const runtime = ManagedRuntime.make(Layer.provideMerge(Repo.layer, Database.layerWith({ url: `sqlite:${file}` })))
  await runtime.runPromise(
    Effect.all([
      Table.create("users", (t) => [t.id(), t.string("name"), t.string("email"), t.timestamps()]),
      Table.create("posts", (t) => [
        t.id(),
        t.bigInteger("user_id").index().references("users"),
        t.string("title"),
        t.text("body"),
        t.boolean("published"),
        t.timestamps()
      ]),
      Repo.createMany(User.unguarded, rows.users),
      Repo.createMany(Post.unguarded, rows.posts)
    ])
  )
  return { runtime, close: () => runtime.dispose().then(remove) }
}
