// A write runs the live queries that it can change, and no others.
import { expect, it } from "@effect/vitest"
import { Effect, Fiber, FastCheck as fc, Layer, Schema, Stream } from "effect"
import { Database } from "keelson/database"
import { Model, type Query, Repo } from "keelson/repo"
import { onEachDatabase, pooled } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { startProcess } from "../support/processes.js"
import { startPostgres } from "../support/servers.js"
import { initdbPath } from "../support/services.js"
import {
  author,
  blogTables,
  Comment,
  comments,
  manager,
  Post,
  posts,
  rankedTags,
  seed,
  Tag,
  tags,
  User
} from "./blog.js"
import { writes } from "./changes.js"
import { raw, recordingInto } from "./harness.js"

type Rows = Query.Source<unknown, unknown, unknown>

const onUrl = (url: string) => Layer.provideMerge(Layer.fresh(Repo.layer), Database.layerWith({ url }))

const subscribe = (query: Rows) =>
  Effect.gen(function* () {
    const seen: { rows?: unknown } = {}
    const fiber = yield* Effect.forkScoped(
      Stream.runForEach(Repo.live(query), (rows) => Effect.sync(() => Object.assign(seen, { rows })))
    )
    return { query, seen, fiber }
  })

type Subscriber = Effect.Effect.Success<ReturnType<typeof subscribe>>

/** It gives up long before the sweep that runs every query, which would hide a missed write. */
const converge = (subscribers: ReadonlyArray<Subscriber>) =>
  Effect.forEach(subscribers, ({ query, seen }) =>
    Effect.gen(function* () {
      const expected = Repo.toJson(yield* Repo.all(query))
      yield* Effect.timeoutOption(eventually(Effect.sync(() => Repo.toJson(seen.rows) === expected)), "8 seconds")
      expect(Repo.toJson(seen.rows)).toBe(expected)
    })
  )

const shapes: ReadonlyArray<(user: number, post: number) => Rows> = [
  (user) => Post.query.where("userId", user),
  (user) => Post.query.where({ userId: user, title: "a" }).withTrashed(),
  (user) => Post.query.where("userId", user).orWhere("title", "7").select("views"),
  (user) => posts.of({ id: user }).orderBy("views", "desc").limit(1).select("title"),
  (user) => Post.query.where("userId", user).offset(1).limit(1),
  (user) =>
    Post.query
      .where("userId", user)
      .select("title", { total: { sum: "views" } })
      .groupBy("title"),
  (user) => Post.query.where("userId", user).select("title").distinct(),
  (user) => Post.query.where("userId", user).withCount({ comments }).orderBy("comments", "desc").limit(1),
  (user) => Post.query.where("userId", user).whereHas(comments.where("body", "b")).with({ author }),
  (user) =>
    User.query.where("id", user).with({ manager, posts: posts.limit(2).withCount({ comments }).with({ tags }) }),
  (user) => User.query.where("id", user).whereDoesntHave(posts.whereHas(tags)),
  (user) => Comment.query.join(Post, "postId", "id").where("Post.userId", user),
  (_, post) => Post.query.whereIn("id", [post, post + 1]).with({ comments: comments.latest().limit(1) }),
  (_, post) => Comment.query.where("postId", post),
  (_, post) => rankedTags.of({ id: post }).where("pivot.position", 1),
  () => Post.query.where("title", "07")
]

onEachDatabase("live queries", (backend) => {
  it.scopedLive(
    "every subscriber ends on what Repo.all gives, after random writes in two processes",
    () =>
      Effect.flatMap(backend.url, (DATABASE_URL) =>
        Effect.gen(function* () {
          yield* Effect.zip(blogTables, seed)
          const other = yield* startProcess("test/repo/changer.ts", { env: { DATABASE_URL } })
          const keys = fc.sample(fc.tuple(fc.integer({ min: 1, max: 3 }), fc.integer({ min: 1, max: 6 })), {
            seed: 1,
            numRuns: 200,
            unbiased: true
          })
          const next = (index: number) => subscribe(shapes[index % shapes.length]!(...keys[index]!))
          const subscribers = yield* Effect.forEach(keys.slice(0, 48), (_, index) => next(index))
          for (let round = 0; round < 40; round++) {
            yield* Repo.update(Tag, 1, { name: `go ${round}` })
            const replace = Effect.gen(function* () {
              yield* Fiber.interrupt(subscribers.shift()!.fiber)
              subscribers.push(yield* next(48 + round))
            })
            yield* Effect.all([...writes(round, 3), replace], { concurrency: 2 })
            yield* Stream.runHead(
              Stream.filter(Repo.live(Tag.query.where({ id: 1, name: `done ${round}` })), (rows) => rows.length > 0)
            )
            yield* converge(subscribers)
          }
          yield* Repo.update(Tag, 1, { name: "stop" })
          expect(yield* other.exited).toBe(0)
        }).pipe(Effect.scoped, Effect.provide(onUrl(DATABASE_URL)))
      ),
    120_000
  )

  for (const origin of ["this process", "another process"]) {
    // Without notifications, which a pooler drops, a process can tell only that something was committed.
    it.scopedLive.skipIf(backend === pooled)(`a write in ${origin} runs only the queries that it can change`, () =>
      Effect.gen(function* () {
        // Other tests' notifications on the shared server would cause runs too.
        const url = backend.name === "postgres" && initdbPath ? (yield* startPostgres()).url : yield* backend.url
        const statements: Array<string> = []
        const here = Effect.provide(yield* Layer.build(Layer.provideMerge(onUrl(url), recordingInto(statements))))
        const there = origin === "this process" ? here : Effect.provide(yield* Layer.build(onUrl(url)))
        yield* here(Effect.all([blogTables, seed, Repo.createMany(Post, Array(45).fill({ title: "" }))]))
        const subscribers = yield* here(
          Effect.forEach(
            Array.from({ length: 50 }, (_, at) => at + 1).flatMap((id) => [
              Comment.query.where("postId", id),
              Post.query.where("id", id).withCount({ comments })
            ]),
            subscribe
          )
        )
        // A new subscriber waits for any run that is due, so after this none is.
        const settled = here(
          Effect.zipRight(
            converge(subscribers),
            Effect.forEach(subscribers, ({ query }) => Stream.runHead(Repo.live(query)))
          )
        )
        const runsAfter = (write: Effect.Effect<unknown, unknown, Repo.Repo>) =>
          Effect.gen(function* () {
            yield* there(write)
            statements.length = 0
            yield* settled
            // `converge` itself reads each query once.
            return statements.filter((text) => /^SELECT "(posts|comments)"/.test(text)).length - subscribers.length
          })
        // While the listening begins, all queries may run again.
        yield* eventually(Effect.map(runsAfter(Repo.create(Comment, { postId: 9, body: "" })), (runs) => runs <= 2))
        expect(yield* runsAfter(Repo.create(Comment, { postId: 7, body: "" }))).toBeLessThanOrEqual(2)
        // A busy writer asks whether anybody is listening.
        expect(
          yield* runsAfter(
            Effect.forEach(Array(100).keys(), (at) => Repo.update(Tag, 1, { note: `${at}` })).pipe(
              Effect.zipRight(Repo.update(Comment, 3, { body: "busy" }))
            )
          )
        ).toBeLessThanOrEqual(2)
        expect(yield* runsAfter(Repo.update(Comment, 1, { body: "new" }))).toBeLessThanOrEqual(2)
        expect(yield* runsAfter(Repo.transaction(Repo.delete(Comment, 2)))).toBeLessThanOrEqual(2)
        expect(yield* runsAfter(Repo.deleteAll(Comment.query.where("postId", 7)))).toBeLessThanOrEqual(2)
        expect(yield* runsAfter(Repo.increment(Post.query.where("id", 8), "views"))).toBeLessThanOrEqual(1)
        // The counts cannot tell where the comment came from.
        expect(yield* runsAfter(Repo.update(Comment, 1, { postId: 20 }))).toBeLessThanOrEqual(2 + 49)
      })
    )
  }

  it.scopedLive.runIf(backend.name === "postgres" && backend !== pooled)(
    "a write that is interrupted, and commits all the same, is followed",
    () =>
      Effect.gen(function* () {
        const url = yield* backend.url
        yield* Effect.gen(function* () {
          yield* raw(
            "CREATE TABLE notes (id integer PRIMARY KEY)",
            `CREATE FUNCTION linger() RETURNS trigger LANGUAGE plpgsql AS $body$ BEGIN
            PERFORM pg_sleep(1); RETURN NEW; EXCEPTION WHEN query_canceled THEN RETURN NEW;
          END $body$`,
            "CREATE TRIGGER linger BEFORE INSERT ON notes FOR EACH ROW EXECUTE FUNCTION linger()"
          )
          const Note = Model.make("Note", {}, { timestamps: false }).unguarded
          const subscriber = yield* subscribe(Note.query.where("id", 1))
          yield* converge([subscriber])
          // While the listening begins, all queries may run again, which would hide a missed write.
          yield* Effect.sleep("2 seconds")
          const write = yield* Effect.fork(Repo.create(Note, { id: 1 }))
          const { engine } = yield* Database.Database
          const sleeping =
            "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND query LIKE 'INSERT INTO \"notes\"%'"
          yield* eventually(Effect.map(engine.values(sleeping), (rows) => rows.length > 0))
          yield* Fiber.interrupt(write)
          yield* eventually(Effect.map(Repo.count(Note), (count) => count === 1))
          yield* converge([subscriber])
        }).pipe(Effect.scoped, Effect.provide(onUrl(url)))
      })
  )

  it.scopedLive("values that the database holds equal, cascades and outside writes are all followed", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const there = Effect.provide(yield* Layer.build(onUrl(url)))
      yield* Effect.gen(function* () {
        if (backend.name === "postgres")
          yield* raw("CREATE COLLATION nocase (provider = icu, locale = 'und-u-ks-level1', deterministic = false)")
        yield* raw(
          "CREATE TABLE lands (id integer PRIMARY KEY)",
          "INSERT INTO lands VALUES (1)",
          "CREATE TABLE towns (id integer PRIMARY KEY, name text COLLATE nocase, code text, land_id integer REFERENCES lands ON UPDATE CASCADE)"
        )
        const town = (code: Schema.Schema<string>) =>
          Model.make("Town", { name: Schema.String, code, landId: Schema.Int }, { timestamps: false }).unguarded
        const [Town, code] = [town(Schema.UUID), "aaaaaaaa-1111-4111-8111-bbbbbbbbbbbb"]
        const subscribers = yield* Effect.forEach(
          [Town.query.where("name", "evora"), Town.query.where({ code }), Town.query.where("landId", 2)],
          subscribe
        )
        yield* converge(subscribers)
        yield* there(
          Repo.create(town(Model.uuid("upperHex")), {
            id: 1,
            name: backend.name === "sqlite" ? "EVORA" : "Évora",
            code,
            landId: 1
          })
        )
        yield* converge(subscribers)
        yield* there(Repo.update(Model.make("Land", {}, { timestamps: false }).unguarded, 1, { id: 2 }))
        yield* converge(subscribers)
        expect(subscribers.map(({ seen }) => seen.rows)).toMatchObject(Array(3).fill([{ landId: 2 }]))
        // An announcement that follows a write so closely is not taken for that write's.
        for (const name of ["a", "b", "c", "d", "e", "f"]) {
          const write = Repo.create(Town, { id: name.charCodeAt(0), name, code: code.replace("1", "2"), landId: 2 })
          const announced = Effect.zipRight(raw(`UPDATE towns SET name = '${name}' WHERE id = 1`), Repo.announce(Town))
          yield* there(Effect.zipRight(write, announced))
          yield* converge(subscribers)
        }
        // This is all that a process of the first version sends.
        yield* there(
          Effect.zipRight(
            raw("DELETE FROM towns"),
            Effect.flatMap(Database.Database, ({ engine }) => engine.notify("repo:written:towns"))
          )
        )
        yield* converge(subscribers)
      }).pipe(Effect.scoped, Effect.provide(onUrl(url)))
    })
  )
})
