import { expect } from "@effect/vitest"
import { Effect, FastCheck as fc, Option } from "effect"
import { Repo } from "keelson/repo"
import { blogTables, Comment, Post, posts, User } from "./blog.js"
import { ids, withRepo } from "./harness.js"
import { queries, type Row, values } from "./reference.js"

const seed = 20_240_229

const inputs = fc.sample(
  fc.record({ ...values, deletedAt: fc.constantFrom(null, null, new Date(0)), bodies: fc.subarray(["a", "b"]) }),
  { seed, numRuns: 40 }
)
const rows: ReadonlyArray<Row> = inputs.map((input, at) => ({ ...input, id: at + 1, updatedAt: new Date(0) }))

const setUp = Effect.all([
  blogTables,
  Repo.createMany(User, [{ name: "a" }, { name: "b" }, { name: "c" }]),
  // Stored backwards, so that no order comes about by chance.
  Repo.createMany(Post.unguarded, rows.toReversed()),
  Repo.createMany(
    Comment,
    rows.flatMap(({ id, bodies }) => bodies.map((body) => ({ postId: id, body })))
  )
])

const idsOf = (list: ReadonlyArray<{ readonly id: number }>) => list.map((row) => row.id)

withRepo("random queries equal an in-memory reference", setUp, (test) => {
  test("as rows, counts and aggregates", function* () {
    let telling = 0
    for (const { apply, run, text } of fc.sample(queries, { seed, numRuns: 250 })) {
      const [query, expected] = [apply(Post.query), run(rows)]
      const ratings = expected.flatMap((row) => row.rating ?? [])
      expect(
        yield* Effect.all([Repo.all(query), Repo.count(query), Repo.sum(query, "views"), Repo.max(query, "rating")]),
        text
      ).toEqual([
        expected.map(({ bodies: _, ...row }) => row),
        expected.length,
        expected.reduce((sum, row) => sum + row.views, 0),
        ratings.length === 0 ? Option.none() : Option.some(Math.max(...ratings))
      ])
      if (expected.length > 1) telling++
    }
    expect(telling).toBeGreaterThan(125)
  })

  test("as eager loads and relation counts", function* () {
    for (const { apply, run, matching, text } of fc.sample(queries, { seed: seed + 1, numRuns: 100 })) {
      const users = yield* Repo.all(User.query.with({ posts: apply(posts) }).withCount({ total: apply(posts) }))
      const owned = [1, 2, 3].map((id) => rows.filter((row) => row.userId === id))
      expect(
        users.map((user) => [idsOf(user.posts), user.total]),
        text
      ).toEqual(owned.map((own) => [idsOf(run(own)), matching(own).length]))
    }
  })

  test("as cursor pages", function* () {
    for (const { apply, matching, text } of fc.sample(queries, { seed: seed + 2, numRuns: 80 })) {
      const seen: Array<number> = []
      let cursor: string | null = null
      do {
        const page: Repo.CursorPage<{ id: number }> = yield* Repo.cursorPaginate(apply(Post.query), {
          cursor,
          perPage: 4
        })
        seen.push(...idsOf(page.data))
        cursor = page.nextCursor
      } while (cursor !== null && seen.length <= rows.length)
      expect(seen, text).toEqual(idsOf(matching(rows)))
    }
  })

  test("as the target of a bulk update", function* () {
    for (const [at, { apply, run, text }] of fc.sample(queries, { seed: seed + 3, numRuns: 80 }).entries()) {
      const updatedAt = new Date(at + 1)
      const expected = idsOf(run(rows)).sort((a, b) => a - b)
      expect(yield* Repo.updateAll(apply(Post.query), { updatedAt }), text).toBe(expected.length)
      expect(yield* ids(Post.query.withTrashed().where({ updatedAt })), text).toEqual(expected)
    }
  })
})
