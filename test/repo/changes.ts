// Seeded random writes, for this process and for another.
import { Effect, FastCheck as fc } from "effect"
import { Repo } from "keelson/repo"
import { Comment, Post, rankedTags, Tag, User } from "./blog.js"

const [user, post, small] = [
  fc.integer({ min: 1, max: 3 }),
  fc.integer({ min: 1, max: 12 }),
  fc.integer({ min: 1, max: 3 })
]
const title = fc.constantFrom("a", "A", "b", "7", "07")

type Write = Effect.Effect<unknown, unknown, Repo.Repo>

const of = <Args extends Array<unknown>>(
  write: (...args: Args) => Write,
  ...args: { [K in keyof Args]: fc.Arbitrary<Args[K]> }
): fc.Arbitrary<Write> => fc.tuple<Args>(...args).map((values) => write(...values))

const single = fc.oneof(
  of(
    (id, userId, title) => Repo.upsert(Post.unguarded, [{ id, userId, title, deletedAt: null }], { uniqueBy: ["id"] }),
    post,
    user,
    title
  ),
  of((id, userId) => Repo.update(Post, id, { userId }), post, fc.option(user)),
  of((id, title) => Repo.update(Post, id, { title }), post, title),
  of((id, by) => Repo.increment(Post.query.where("id", id), "views", by), post, small),
  of((id) => Repo.delete(Post, id), post),
  of((id) => Repo.restore(Post, id), post),
  of((id) => Repo.forceDelete(Post, id), post),
  of((from, userId) => Repo.updateAll(Post.query.where("userId", from).limit(1), { userId }), user, user),
  of((userId, title) => Repo.updateAll(Post.query.where({ userId }), { title }), user, title),
  of(
    (postId, body) =>
      Repo.createMany(Comment, [
        { postId, body },
        { postId, body: "b" }
      ]),
    post,
    title
  ),
  of((id, postId) => Repo.update(Comment, id, { postId }), post, post),
  of((id) => Repo.delete(Comment, id), post),
  of((postId) => Repo.deleteAll(Comment.query.where({ postId, body: "b" })), post),
  of((id, tag, position) => Repo.sync(rankedTags, { id }, [[tag, { position }]]), post, small, small),
  of((id, note) => Repo.update(Tag, id, { note }), small, title),
  of((id, managerId) => Repo.update(User, id, { managerId }), user, user)
)

const rolledBack = (write: Write) => Repo.transaction(Effect.zipRight(write, Effect.fail("undone")))

/** A write may fail, as one to a missing row does. */
export const writes = (seed: number, count: number): ReadonlyArray<Write> =>
  fc
    .sample(
      fc.oneof(
        { weight: 6, arbitrary: single },
        { weight: 1, arbitrary: single.map(rolledBack) },
        {
          weight: 2,
          arbitrary: fc
            .tuple(single, single, single)
            .map(([a, b, c]) => Repo.transaction(Effect.all([a, Effect.ignore(rolledBack(b)), c])))
        }
      ),
      { seed, numRuns: count, unbiased: true }
    )
    .map(Effect.ignore)
