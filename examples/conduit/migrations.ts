import { Effect } from "effect"
import { Migration, Table } from "keelson"

const ownedBy = (t: Table.Builder, column: string, table: string) =>
  t.bigInteger(column).references(table, { onDelete: "cascade" })

const users = Migration.make("create_users", {
  up: Effect.all([
    Table.create("users", (t) => [
      t.id(),
      t.string("username").unique(),
      t.string("email").unique(),
      t.string("password_hash"),
      t.text("bio").nullable(),
      t.text("image").nullable(),
      t.timestamps()
    ]),
    Table.create("follows", (t) => [
      ownedBy(t, "user_id", "users"),
      ownedBy(t, "follower_id", "users").index(),
      t.primary(["user_id", "follower_id"])
    ])
  ]),
  down: Effect.forEach(["follows", "users"], Table.drop)
})

const articles = Migration.make("create_articles", {
  up: Effect.all([
    Table.create("articles", (t) => [
      t.id(),
      ownedBy(t, "user_id", "users").index(),
      t.string("slug").unique(),
      t.string("title"),
      t.text("description"),
      t.text("body"),
      t.timestamps(),
      t.index(["created_at"])
    ]),
    Table.create("tags", (t) => [t.id(), t.string("name").unique()]),
    Table.create("article_tag", (t) => [
      ownedBy(t, "article_id", "articles"),
      ownedBy(t, "tag_id", "tags").index(),
      t.integer("position"),
      t.primary(["article_id", "tag_id"])
    ]),
    Table.create("favorites", (t) => [
      ownedBy(t, "article_id", "articles"),
      ownedBy(t, "user_id", "users").index(),
      t.primary(["article_id", "user_id"])
    ]),
    Table.create("comments", (t) => [
      t.id(),
      ownedBy(t, "article_id", "articles").index(),
      ownedBy(t, "user_id", "users"),
      t.text("body"),
      t.timestamps()
    ])
  ]),
  down: Effect.forEach(["comments", "favorites", "article_tag", "tags", "articles"], Table.drop)
})

const notifications = Migration.make("create_notifications", {
  up: Table.create("notifications", (t) => [
    t.id(),
    ownedBy(t, "article_id", "articles"),
    ownedBy(t, "user_id", "users").index(),
    t.timestamps(),
    t.unique(["article_id", "user_id"])
  ]),
  down: Table.drop("notifications")
})

export const migrations = [users, articles, notifications]
