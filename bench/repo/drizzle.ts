// Drizzle on better-sqlite3, in WAL mode as Keelson is, with times stored as its documentation shows.
import { relations } from "drizzle-orm"
import { drizzle } from "drizzle-orm/better-sqlite3"
import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core"
import { rowsFor, tempDatabase } from "./data.js"

const timestamps = {
  createdAt: integer("created_at", { mode: "timestamp_ms" }).notNull(),
  updatedAt: integer("updated_at", { mode: "timestamp_ms" }).notNull()
}

export const users = sqliteTable("users", {
  id: integer().primaryKey(),
  name: text().notNull(),
  email: text().notNull(),
  ...timestamps
})

export const posts = sqliteTable("posts", {
  id: integer().primaryKey(),
  userId: integer("user_id").notNull(),
  title: text().notNull(),
  body: text().notNull(),
  published: integer({ mode: "boolean" }).notNull(),
  ...timestamps
})

const schema = {
  users,
  posts,
  usersRelations: relations(users, ({ many }) => ({ posts: many(posts) })),
  postsRelations: relations(posts, ({ one }) => ({
    author: one(users, { fields: [posts.userId], references: [users.id] })
  }))
}

export const open = (userCount: number) => {
  const { file, remove } = tempDatabase()
  const db = drizzle(file, { schema })
  db.$client.exec(`
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    CREATE TABLE users (
      id INTEGER PRIMARY KEY, name TEXT NOT NULL, email TEXT NOT NULL,
      created_at INTEGER NOT NULL, updated_at INTEGER NOT NULL);
    CREATE TABLE posts (
      id INTEGER PRIMARY KEY, user_id INTEGER NOT NULL REFERENCES users, title TEXT NOT NULL, body TEXT NOT NULL,
      published INTEGER NOT NULL, created_at INTEGER NOT NULL, updated_at INTEGER NOT NULL);
    CREATE INDEX posts_user_id_index ON posts (user_id)`)
  const rows = rowsFor(userCount)
  for (const [table, all] of [
    [users, rows.users],
    [posts, rows.posts]
  ] as const) {
    for (let at = 0; at < all.length; at += 1000)
      db.insert(table)
        .values(all.slice(at, at + 1000))
        .run()
  }
  const close = () => {
    db.$client.close()
    remove()
  }
  return { db, close }
}
