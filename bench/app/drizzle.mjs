// The data side of the Fastify app. A job and a broadcast are rows in the post's transaction, as they are in Keelson.
import { eq, gt, relations, sql } from "drizzle-orm"
import * as seed from "./seed.mjs"

const tablesOf = ({ table, key, integer, text, time }) => {
  const times = () => ({
    createdAt: time("created_at").$defaultFn(() => new Date()),
    updatedAt: time("updated_at").$defaultFn(() => new Date())
  })
  const messages = (name) => table(name, { id: key().primaryKey(), name: text(), payload: text(), ...times() })
  const users = table("users", { id: key().primaryKey(), name: text(), email: text(), ...times() })
  const posts = table("posts", {
    id: key().primaryKey(),
    userId: integer("user_id"),
    title: text(),
    body: text(),
    ...times()
  })
  const postRelations = relations(posts, ({ one }) => ({
    author: one(users, { fields: [posts.userId], references: [users.id] })
  }))
  return { users, posts, postRelations, jobs: messages("jobs"), broadcasts: messages("broadcasts") }
}

const definitions = (key, time) => {
  const table = (name, columns) =>
    `CREATE TABLE ${name} (id ${key} PRIMARY KEY, ${columns}, created_at ${time}, updated_at ${time});`
  return [
    table("users", "name text, email text"),
    table("posts", "user_id integer REFERENCES users, title text, body text"),
    table("jobs", "name text, payload text"),
    table("broadcasts", "name text, payload text"),
    "CREATE INDEX jobs_due ON jobs (name, created_at)"
  ].join("\n")
}

const message = (name, { id }) => ({ name, payload: JSON.stringify({ id }) })

const sqlite = async (url) => {
  const { sqliteTable: table, integer, text } = await import("drizzle-orm/sqlite-core")
  const { drizzle } = await import("drizzle-orm/better-sqlite3")
  const time = (name) => integer(name, { mode: "timestamp_ms" })
  const schema = tablesOf({ table, key: integer, integer, text, time })
  const db = drizzle(url.replace("sqlite:", ""), { schema })
  db.$client.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; ${definitions("integer", "integer")}`)
  const publish = (input) =>
    db.transaction((tx) => {
      const post = tx.insert(schema.posts).values(input).returning().get()
      tx.insert(schema.jobs).values(message("Announce", post)).run()
      tx.insert(schema.broadcasts).values(message("Published", post)).run()
      return post
    })
  return { db, schema, publish }
}

const postgres = async (url) => {
  const { pgTable: table, serial, integer, text, timestamp } = await import("drizzle-orm/pg-core")
  const { drizzle } = await import("drizzle-orm/node-postgres")
  const time = (name) => timestamp(name, { withTimezone: true })
  const schema = tablesOf({ table, key: serial, integer, text, time })
  const db = drizzle(url, { schema })
  await db.$client.query(definitions("serial", "timestamptz"))
  const publish = (input) =>
    db.transaction(async (tx) => {
      const [post] = await tx.insert(schema.posts).values(input).returning()
      await tx.insert(schema.jobs).values(message("Announce", post))
      await tx.insert(schema.broadcasts).values(message("Published", post))
      await tx.execute(sql`SELECT pg_notify('work', '')`)
      return post
    })
  return { db, schema, publish }
}

/** With `prepared`, the two reads are built once, as Drizzle's page on performance advises. */
export const openStore = async (url, prepared) => {
  const { db, schema, publish } = await (url.startsWith("sqlite:") ? sqlite : postgres)(url)
  const { users, posts } = schema
  await db.insert(users).values(seed.users)
  await db.insert(posts).values(seed.posts)
  const reader = (name, build) => {
    if (!prepared) return build
    const statement = build(sql.placeholder("id")).prepare(name)
    return (id) => statement.execute({ id })
  }
  return {
    publish,
    byId: reader("by_id", (id) => db.select().from(posts).where(eq(posts.id, id))),
    pageAfter: reader("page_after", (id) =>
      db.query.posts.findMany({ where: gt(posts.id, id), orderBy: posts.id, limit: 20, with: { author: true } })
    )
  }
}
