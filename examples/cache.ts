import { Console, Duration, Effect, Layer, Option, Schema } from "effect"
import { Cache, Database, Model, Repo, Table } from "keelson"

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

const Post = Model.make("Post", { title: Schema.String })

const posts = Cache.remember("posts", Effect.zipRight(Console.log("Running the query"), Repo.all(Post)), {
  schema: Schema.Array(Post.schema),
  ttl: "1 minute"
})

const queries = Effect.gen(function* () {
  yield* Table.create("posts", (t) => [t.id(), t.string("title"), t.timestamps()])
  const answers = yield* Effect.all(Effect.replicate(posts, 100), { concurrency: "unbounded" })
  yield* Console.log(`${answers.length} callers were answered`)
  yield* Repo.transaction(Effect.zipRight(Repo.create(Post, { title: "Hello" }), Cache.forget("posts")))
  yield* Console.log("After a write:", yield* posts)
})

const services = Layer.merge(Cache.layerMemory(), Repo.layer).pipe(
  Layer.provideMerge(Database.layerWith({ url: "sqlite::memory:" }))
)

await Effect.all([sessions, Effect.replicateEffect(attemptLogin("ada"), 4), queries]).pipe(
  Effect.provide(services),
  Effect.runPromise
)
