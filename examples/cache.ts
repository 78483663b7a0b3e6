import { SqlClient } from "@effect/sql/SqlClient"
import { Console, Duration, Effect, Layer, Option, Schema } from "effect"
import { Cache } from "keelson/cache"
import { Database } from "keelson/database"

class Session extends Schema.Class<Session>("Session")({ user: Schema.String, since: Schema.Date }) {}

const sessions = Effect.gen(function* () {
  const session = new Session({ user: "ada", since: new Date() })
  yield* Cache.put("session:42", session, { schema: Session, ttl: "2 hours", tags: ["user:ada"] })
  const found = yield* Cache.get("session:42", { schema: Session })
  if (Option.isSome(found)) yield* Console.log(`${found.value.user} signed in at ${found.value.since.toISOString()}`)
  yield* Cache.flushTags(["user:ada"])
  yield* Console.log("Signed in after signing out everywhere:", yield* Cache.has("session:42"))
})

const attemptLogin = (user: string) =>
  Effect.gen(function* () {
    const attempts = yield* Cache.increment(`logins:${user}`, { ttl: "1 minute" })
    if (attempts <= 3) return yield* Console.log(`Attempt ${attempts} is allowed`)
    const wait = Option.getOrElse(yield* Cache.timeToLive(`logins:${user}`), () => Duration.zero)
    yield* Console.log(`Attempt ${attempts} is refused for ${Math.ceil(Duration.toSeconds(wait))} seconds`)
  })

const queries = Effect.gen(function* () {
  const sql = yield* SqlClient
  yield* sql`CREATE TABLE posts (title TEXT)`
  const query = Effect.zipRight(Console.log("Running the query"), sql<{ title: string }>`SELECT title FROM posts`)
  const posts = Cache.remember("posts", query, { ttl: "1 minute" })

  const answers = yield* Effect.all(Effect.replicate(posts, 100), { concurrency: "unbounded" })
  yield* Console.log(`${answers.length} callers were answered`)
  yield* sql.withTransaction(Effect.zipRight(sql`INSERT INTO posts VALUES ('Hello')`, Cache.forget("posts")))
  yield* Console.log("After a write:", yield* posts)
})

const services = Layer.merge(Cache.layerMemory(), Database.layerWith({ url: "sqlite::memory:" }))

await Effect.all([sessions, Effect.replicateEffect(attemptLogin("ada"), 4), queries]).pipe(
  Effect.provide(services),
  Effect.runPromise
)
