import { SqlClient } from "@effect/sql/SqlClient"
import { expect, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Queue, Schema, Stream } from "effect"
import { Sse } from "keelson/broadcast"
import { Database } from "keelson/database"
import { Model, type Query, Repo } from "keelson/repo"
import { Route, Router } from "keelson/router"
import { connect, serve } from "../broadcast/client.js"
import { postgres } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { startProcess } from "../support/processes.js"
import { proxyTo } from "../support/proxy.js"
import { postgresUrl } from "../support/services.js"
import { author, blogTables, Comment, comments, Post, posts, rankedTags, seed, Tag, tags, User } from "./blog.js"
import { refusal, unchecked, withRepo } from "./harness.js"

/** Subscribes, and gives the effect that waits for the next result. */
const follow = <A>(query: Query.Source<unknown, unknown, A>, options?: Parameters<typeof Repo.live>[1]) =>
  Effect.gen(function* () {
    const results = yield* Queue.unbounded<ReadonlyArray<A>>()
    const fiber = yield* Effect.forkScoped(Stream.runForEach(Repo.live(query, options), (rows) => results.offer(rows)))
    return Effect.raceFirst(results.take, Effect.zipRight(Fiber.join(fiber), Effect.never))
  })

/** A new subscriber waits until the shared run has caught up with every write so far. */
const caughtUp = (query: Query.Source) => Effect.flatten(Stream.runHead(Repo.live(query)))

const bodies = Comment.query.where("postId", 4).select("body")
const setUp = Effect.zip(blogTables, seed)
const onUrl = (url: string) => Layer.provideMerge(Repo.layer, Database.layerWith({ url }))
const runsOf = (statements: ReadonlyArray<string>) =>
  statements.filter((text) => /^SELECT "comments"/.test(text)).length

withRepo("live queries", setUp, (test, backend) => {
  test("follow every kind of write", function* () {
    const next = yield* follow(Post.query.withTrashed().where("id", ">", 5).select("views", "deletedAt"))
    const one = Post.query.where("id", 6)
    const after = <E, R>(write: Effect.Effect<unknown, E, R>) =>
      Effect.map(Effect.zipRight(write, next), (rows) => rows.map((row) => (row.deletedAt ? "trashed" : row.views)))
    expect(yield* next).toEqual([])
    expect(yield* after(Repo.create(Post, { title: "a" }))).toEqual([0])
    expect(yield* after(Repo.update(Post, 6, { views: 1 }))).toEqual([1])
    expect(yield* after(Repo.increment(one, "views"))).toEqual([2])
    expect(yield* after(Repo.upsert(Post.unguarded, [{ id: 6, title: "a", views: 3 }], { uniqueBy: ["id"] }))).toEqual([
      3
    ])
    expect(yield* after(Repo.deleteAll(one))).toEqual(["trashed"])
    expect(yield* after(Repo.restore(Post, 6))).toEqual([3])
    expect(yield* after(Repo.forceDelete(Post, 6))).toEqual([])
  })

  test("follow joins, relations, pivots, counts and cascades", function* () {
    const joined = yield* follow(Post.query.where("id", 4).join(User, "userId", "id").select("User.name"))
    const eager = yield* follow(
      User.query.where("id", 2).with({ posts: posts.with({ tags: rankedTags }).withCount({ comments }) })
    )
    const filtered = yield* follow(Post.query.whereHas(tags).select("id"))
    const cascaded = yield* follow(bodies)
    yield* Effect.all([joined, eager, filtered, cascaded])
    const post = Effect.map(eager, ([user]) => user?.posts[0])

    yield* Repo.attach(tags, { id: 4 }, [1])
    expect([yield* filtered, yield* post]).toMatchObject([[{ id: 4 }], { tags: [{ name: "maths" }] }])
    yield* Repo.sync(rankedTags, { id: 4 }, [[1, { position: 2 }]])
    expect(yield* post).toMatchObject({ tags: [{ pivot: { position: 2 } }] })
    yield* Repo.update(Tag, 1, { name: "sums" })
    expect(yield* post).toMatchObject({ tags: [{ name: "sums" }] })
    yield* Repo.create(Comment, { postId: 4, body: "d" })
    expect([yield* post, yield* cascaded]).toMatchObject([{ comments: 2 }, [{}, {}]])
    yield* Repo.update(User, 2, { name: "Rob" })
    expect(yield* joined).toEqual([{ "User.name": "Rob" }])
    yield* Repo.delete(User, 2)
    expect(yield* cascaded).toEqual([])
  })

  test("send nothing for a rollback or an unchanged result", function* (statements) {
    const next = yield* follow(bodies)
    yield* next
    const write = (body: string) => Repo.create(Comment, { postId: 4, body })
    const undone = Effect.flip(Repo.transaction(Effect.zipRight(write("undone"), Effect.fail("no"))))
    yield* undone
    yield* Repo.transaction(undone)
    yield* caughtUp(bodies)

    const runs = runsOf(statements)
    yield* Repo.create(Comment, { postId: 1, body: "elsewhere" })
    yield* caughtUp(bodies)
    yield* Repo.transaction(Effect.zip(Repo.delete(Comment, 3), write("c")))
    yield* caughtUp(bodies)
    expect(runsOf(statements)).toBeGreaterThanOrEqual(runs + 1)

    yield* Repo.transaction(Effect.all([write("d"), undone, write("e")]))
    expect(yield* next).toEqual([{ body: "c" }, { body: "d" }, { body: "e" }])
  })

  test("a change of a hidden field alone is a change", function* () {
    const next = yield* follow(User.query.limit(1))
    yield* next
    yield* Repo.update(User.unguarded, 1, { password: "new" })
    expect((yield* next)[0]?.password).toBe("new")
  })

  test("a burst causes few runs, and ends on the latest state", function* (statements) {
    const next = yield* follow(bodies)
    yield* next
    for (let count = 1; count <= 300; count++) yield* Repo.update(Comment, 3, { body: `${count}` })
    yield* Effect.repeat(next, { until: ([comment]) => comment?.body === "300" })
    expect(runsOf(statements)).toBeLessThan(150)
  })

  test("1,000 subscribers share one run, and other parameters do not", function* (statements) {
    const ofPost = (id: number) => Comment.query.where("postId", id).select("body")
    const all = yield* Effect.forEach(Array.from({ length: 1000 }), () => follow(ofPost(4)))
    yield* Effect.all(all)
    yield* Repo.update(Comment, 3, { body: "new" })
    const results = new Set(yield* Effect.all(all))
    expect([...results]).toEqual([[{ body: "new" }]])
    // The first run, one for the write, and one when the signals between processes have connected.
    expect(runsOf(statements)).toBeLessThanOrEqual(4)

    expect(yield* caughtUp(ofPost(1))).toEqual([{ body: "a" }, { body: "b" }])
    const withBody = (body: string) =>
      Post.query
        .limit(1)
        .select("id")
        .with({ comments: comments.where({ body }).select("id") })
    const [a, b] = [yield* follow(withBody("a")), yield* follow(withBody("b"))]
    expect([yield* a, yield* b]).toEqual([[{ id: 1, comments: [{ id: 1 }] }], [{ id: 1, comments: [{ id: 2 }] }]])
  })

  test("a new subscriber sees its own writes, and a slow one skips to the latest", function* () {
    const pull = yield* Stream.toPull(Repo.live(bodies))
    yield* pull
    for (const body of ["x", "y", "z"]) {
      yield* Repo.update(Comment, 3, { body })
      expect(yield* caughtUp(bodies)).toEqual([{ body }])
    }
    expect([...(yield* pull)]).toEqual([[{ body: "z" }]])
  })

  test("a query stops running when its last subscriber leaves", function* (statements) {
    yield* caughtUp(bodies)
    const other = yield* follow(Post.query.withCount({ comments }))
    yield* other
    const runs = runsOf(statements)
    yield* Repo.delete(Comment, 3)
    yield* other
    expect(runsOf(statements)).toBe(runs)
  })

  test("raw SQL announces its tables, and a raw fragment names those that it reads", function* () {
    const sql = yield* SqlClient
    const next = yield* follow(bodies)
    const raw = yield* follow(Post.query.select("id").whereRaw(sql`title IN (SELECT name FROM tags)`), {
      tables: [Tag]
    })
    yield* Effect.all([next, raw])
    yield* Repo.transaction(Effect.zip(Repo.announce("comments"), sql`UPDATE comments SET body = 'raw'`))
    expect(yield* next).toEqual([{ body: "raw" }])
    yield* Repo.create(Tag, { name: "Looms" })
    expect(yield* raw).toEqual([{ id: 2 }])
  })

  test("an error fails the subscribers, and a later one starts afresh", function* () {
    expect(yield* refusal(caughtUp(Post.query.where("title", unchecked(undefined))))).toMatch(/is undefined/)
    expect(yield* refusal(caughtUp(Post.query.with({ author: author.required() })))).toMatch(/^InvalidRow/)
    const Strict = Model.make("Tag", { name: Schema.Lowercased })
    const next = yield* follow(Strict)
    yield* next
    const loud = yield* Repo.create(Tag, { name: "LOUD" })
    expect(yield* refusal(next)).toMatch(/^InvalidRow/)
    yield* Repo.delete(Tag, loud)
    expect(yield* caughtUp(Strict)).toHaveLength(3)
  })

  test("Sse.live sends the rows once, and then only what differs", function* () {
    yield* Repo.createMany(
      Comment,
      Array.from({ length: 500 }, (_, at) => ({ postId: 2, body: `${at}`.padStart(3, "0") }))
    )
    const query = Comment.query.where("postId", 2).select("id", "body").orderBy("body")
    const url = yield* serve(Router.routes(Route.get("/", () => Sse.live(query))))
    const client = yield* connect(url)
    expect(yield* client.received(1)).toEqual([[undefined, yield* Repo.all(query)]])
    const after = <E>(write: Effect.Effect<unknown, E, Repo.Repo>, count = client.events.length) =>
      Effect.map(Effect.zipRight(write, client.received(count + 1)), (events) => events[count])
    expect(yield* after(Repo.update(Comment, 21, { body: "017\n" }))).toEqual([
      "patch",
      [[0, 17], { id: 21, body: "017\n" }, [18, 482]]
    ])
    expect(yield* after(Repo.update(Comment, 4, { body: "999" }))).toEqual([
      "patch",
      [[1, 499], { id: 4, body: "999" }]
    ])
    expect(yield* after(Repo.delete(Comment, 6))).toEqual([
      "patch",
      [
        [0, 1],
        [2, 498]
      ]
    ])
    expect(yield* Effect.flatMap(connect(url), (again) => again.received(1))).toEqual([
      [undefined, yield* Repo.all(query)]
    ])
    expect(yield* after(Repo.deleteAll(query))).toEqual([undefined, []])
  })

  test("a client of Sse.live that falls behind gets the whole of the latest result, and then patches", function* () {
    const padding = "x".repeat(20_000)
    yield* Repo.createMany(
      Comment,
      Array.from({ length: 5 }, () => ({ postId: 2, body: padding }))
    )
    const query = Comment.query.where("postId", 2).select("id", "body").orderBy("id")
    const url = yield* serve(Router.routes(Route.get("/", () => Sse.live(query))))
    const [slow, quick] = [yield* connect(url), yield* connect(url)]
    yield* Effect.all([slow.received(1), quick.received(1)])
    slow.response.pause()
    const change = (id: number, body: string, count = quick.events.length) =>
      Effect.zipRight(
        Repo.update(Comment, id, { body }),
        quick.until(() => quick.events.length > count)
      )
    // More than the sockets' buffers hold.
    yield* change(4, "y".repeat(12_000_000))
    yield* change(4, "short")
    yield* change(5, "skipped")
    yield* change(5, "last")
    slow.response.resume()
    expect((yield* slow.received(3)).slice(2)).toEqual([[undefined, yield* Repo.all(query)]])
    yield* change(5, "level")
    expect((yield* slow.received(4))[3]).toEqual(["patch", [[0, 1], { id: 5, body: "level" }, [2, 3]]])
    expect(quick.events.slice(1).map(({ event }) => event)).toEqual(Array(5).fill("patch"))
  })

  test("Sse.live logs a query that fails, and ends", function* () {
    const logs = captureLogs()
    const Missing = Model.make("Missing", {})
    const routes = Router.routes(
      Route.get("/table", () => Sse.live(Missing.query)),
      Route.get("/value", () => Sse.live(Comment.query.where("postId", unchecked("one"))))
    )
    const url = yield* Effect.provide(serve(routes), logs.layer)
    for (const path of ["/table", "/value"]) yield* (yield* connect(url + path, { connection: "close" })).closed
    expect(logs.lines).toEqual([
      expect.stringMatching(/An SSE stream failed.*missings/),
      expect.stringMatching(/An SSE stream failed.*postId/)
    ])
  })

  test("Sse.live goes through a wrapper of the Repo", function* () {
    const real = yield* Repo.Repo
    const wrapper: Repo.Repo = { ...real, live: (query) => Stream.map(real.live(query), (rows) => rows.slice(0, 1)) }
    const routes = Router.routes(Route.get("/", () => Sse.live(Post.query.select("id").orderBy("id"))))
    const client = yield* connect(yield* Effect.provideService(serve(routes), Repo.Repo, wrapper))
    expect(yield* client.received(1)).toEqual([[undefined, [{ id: 1 }]]])
  })

  it.scopedLive("an endpoint shows what another process commits", () =>
    Effect.flatMap(backend.url, (DATABASE_URL) =>
      Effect.gen(function* () {
        yield* setUp
        const url = yield* serve(Router.routes(Route.get("/", () => Sse.response(Repo.live(bodies)))))
        const client = yield* connect(url)
        yield* client.received(1)
        const writer = yield* startProcess("test/repo/writer.ts", { env: { DATABASE_URL } })
        expect([yield* writer.exited, writer.output()]).toEqual([0, ""])
        expect((yield* client.received(2)).map(([, rows]) => rows)).toEqual([
          [{ body: "c" }],
          [{ body: "c" }, { body: "from afar" }]
        ])
      }).pipe(Effect.scoped, Effect.provide(onUrl(DATABASE_URL)))
    )
  )
})

it.scopedLive.skipIf(!postgresUrl)("a live query outlasts an outage, and catches up", () =>
  Effect.gen(function* () {
    const url = yield* postgres.url
    const proxy = yield* proxyTo(url)
    const logs = captureLogs()
    const direct = Effect.provide(yield* Layer.build(onUrl(url)))
    const proxied = Effect.provide(yield* Layer.build(Layer.provide(onUrl(proxy.url), logs.layer)))
    yield* direct(setUp)
    const next = yield* proxied(follow(bodies))
    yield* next
    yield* proxy.cut
    yield* direct(Repo.update(Comment, 3, { body: "meanwhile" }))
    yield* proxied(Repo.announce(Comment))
    yield* eventually(Effect.sync(() => logs.lines.join().includes("A live query is waiting for the database")))
    yield* proxy.restore
    expect(yield* next).toEqual([{ body: "meanwhile" }])
  })
)
