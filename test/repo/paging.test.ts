import { expect } from "@effect/vitest"
import { Chunk, Effect, Encoding, Stream } from "effect"
import { Repo } from "keelson/repo"
import { author, blogTables, comments, Post, seed, Tag } from "./blog.js"
import { ids, refusal, withRepo } from "./harness.js"

const brief = Post.query.select("id")

withRepo("paging", Effect.zip(blogTables, seed), (test) => {
  test("paginate counts pages from 1", function* (statements) {
    const page = (page: number) => Repo.paginate(brief, { page, perPage: 3 })
    const totals = { total: 4, perPage: 3, lastPage: 2 }
    expect(yield* page(2)).toEqual({ ...totals, page: 2, data: [{ id: 5 }] })
    expect(statements).toHaveLength(1)
    expect(yield* page(1)).toEqual({ ...totals, page: 1, data: [{ id: 1 }, { id: 2 }, { id: 4 }] })
    expect(yield* page(Number.MAX_SAFE_INTEGER)).toMatchObject({ ...totals, data: [] })
    expect(yield* Repo.paginate(brief.where("id", 0))).toEqual({
      data: [],
      total: 0,
      page: 1,
      perPage: 15,
      lastPage: 1
    })
    expect(yield* Repo.allWithTotal(brief.offset(1).limit(1))).toEqual({ data: [{ id: 2 }], total: 4 })
    expect(yield* Repo.allWithTotal(brief.limit(0))).toEqual({ data: [], total: 4 })
    expect((yield* Repo.paginate(Post.query.select("userId").groupBy("userId"), { perPage: 1 })).total).toBe(3)
  })

  test("a bad page or size is a 400", function* () {
    for (const bad of [0, -1, 1.5, Number.NaN]) {
      expect(yield* refusal(Repo.paginate(Post, { page: bad }))).toMatch(/400 Invalid page/)
      expect(yield* refusal(Repo.cursorPaginate(Post, { perPage: bad }))).toMatch(/400 Invalid perPage/)
    }
    expect(yield* refusal(Repo.paginate(Post, { perPage: 1001 }))).toMatch(/from 1 to 1000/)
  })

  test("a cursor neither skips nor repeats when rows come and go", function* () {
    const query = Post.query.withCount({ replies: comments }).with({ author }).orderBy("replies", "desc")
    const first = yield* Repo.cursorPaginate(query, { perPage: 2 })
    expect(first.data.map((post) => [post.id, post.author?.name])).toEqual([
      [1, "Ada"],
      [4, "Bob"]
    ])
    yield* Repo.forceDeleteAll(Post.query.whereIn("id", [1, 4]))
    const second = yield* Repo.cursorPaginate(query, { perPage: 2, cursor: first.nextCursor })
    expect([second.data.map((post) => post.id), second.nextCursor]).toEqual([[5, 2], null])
  })

  test("a cursor that was altered, or made for another order, is a 400", function* () {
    const query = Post.query.latest()
    const cursor = (yield* Repo.cursorPaginate(query, { perPage: 1 })).nextCursor!
    const [order, at, id] = JSON.parse(Buffer.from(cursor, "base64url").toString())
    const altered = [[order, "soon", id], [order, at, 1.5], [order, at, {}], [order, at], {}, null]
    for (const cursor of [
      "!",
      "a".repeat(20_000),
      ...altered.map((parts) => Encoding.encodeBase64Url(JSON.stringify(parts)))
    ]) {
      expect(yield* refusal(Repo.cursorPaginate(query, { cursor }))).toMatch(/400 Invalid cursor/)
    }
    expect(yield* refusal(Repo.cursorPaginate(Post.query.oldest(), { cursor }))).toMatch(/400 Invalid cursor/)
    expect(yield* refusal(Repo.cursorPaginate(Tag.query.latest(), { cursor }))).toMatch(/400 Invalid cursor/)
  })

  test("a page never gives a cursor that the next would refuse", function* () {
    yield* Repo.create(Post, { title: "A".repeat(20_000) })
    expect(yield* refusal(Repo.cursorPaginate(Post.query.orderBy("title"), { perPage: 1 }))).toMatch(
      /too long for a cursor/
    )
  })

  test("a stream reads a snapshot, 500 rows at a time, with their relations", function* (statements) {
    yield* Repo.createMany(
      Post,
      Array.from({ length: 1200 }, (_, views) => ({ title: "", userId: 2, views }))
    )
    const query = Post.query.where("title", "").orderBy("views", "desc").with({ author })
    const expected = yield* Repo.all(query)
    statements.length = 0
    yield* Stream.runHead(Repo.stream(query))
    expect(statements.filter((text) => text.includes('"users"'))).toHaveLength(1)

    const pages = yield* Repo.stream(query).pipe(
      Stream.chunks,
      Stream.tap(() => Repo.deleteAll(query)),
      Stream.runCollect
    )
    expect([...pages].map(Chunk.size)).toEqual([500, 500, 200])
    expect([...Chunk.flatten(pages)]).toEqual(expected)
  })

  test("a stream inside a transaction sees its writes", function* () {
    const streamed = yield* Repo.transaction(
      Effect.zipRight(
        Repo.delete(Post, 1),
        Stream.runCollect(Stream.tap(Repo.stream(brief), (post) => Repo.delete(Post, post)))
      )
    )
    expect([[...streamed], yield* ids(Post)]).toEqual([[{ id: 2 }, { id: 4 }, { id: 5 }], []])
  })
})
