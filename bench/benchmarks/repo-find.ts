import { type Contender, type Measure, timed } from "../harness/measure.js"
import { postsPerUser } from "../repo/data.js"

const users = 1000
const finds = 20_000

interface Found {
  readonly userId: number
  readonly createdAt: Date
}

const keysFor = (scale: number) =>
  Array.from({ length: finds }, (_, index) => ((index * 7919) % (users * postsPerUser * scale)) + 1)

/** Keeps a sum over every row and the whole of the last, as the proof. */
class Tally {
  sum = 0
  last: Found | undefined
  add(row: Found) {
    this.sum += row.userId + row.createdAt.getTime()
    this.last = row
  }
}

const keelson = async (scale: number): Promise<Contender> => {
  const { Effect } = await import("effect")
  const { Repo } = await import("keelson/repo")
  const { open, Post } = await import("../repo/keelson.js")
  const { runtime, close } = await open(users * scale)
  const keys = keysFor(scale)
  const findAll = Effect.gen(function* () {
    const tally = new Tally()
    for (const key of keys) tally.add(yield* Repo.findOrFail(Post, key))
    return tally
  })
  return { round: () => timed(finds, () => runtime.runPromise(findAll)), close }
}

type Drizzle = typeof import("../repo/drizzle.js")
type Finder = (
  db: ReturnType<Drizzle["open"]>["db"],
  posts: Drizzle["posts"],
  orm: typeof import("drizzle-orm")
) => (key: number) => Found | undefined

const peer =
  (finder: Finder) =>
  async (scale: number): Promise<Contender> => {
    const { open, posts } = await import("../repo/drizzle.js")
    const { db, close } = open(users * scale)
    const find = finder(db, posts, await import("drizzle-orm"))
    const keys = keysFor(scale)
    const findAll = () => {
      const tally = new Tally()
      for (const key of keys) tally.add(find(key)!)
      return tally
    }
    return { round: () => timed(finds, findAll), close }
  }

const repoFind: Measure = {
  name: "repo-find",
  unit: "rows a second",
  targets: { "drizzle-orm": 2.5, "drizzle-orm prepared": 0.6 },
  scales: "10,000 rows in the table",
  contenders: {
    keelson,
    "drizzle-orm": peer(
      (db, posts, { eq }) =>
        (key) =>
          db.select().from(posts).where(eq(posts.id, key)).get()
    ),
    "drizzle-orm prepared": peer((db, posts, { eq, sql }) => {
      const statement = db
        .select()
        .from(posts)
        .where(eq(posts.id, sql.placeholder("key")))
        .prepare()
      return (key) => statement.get({ key })
    }),
    "better-sqlite3": peer((db) => {
      const statement = db.$client.prepare("SELECT * FROM posts WHERE id = ?").raw()
      return (key) => {
        const [id, userId, title, body, published, created, updated] = statement.get(key)
        return {
          id,
          userId,
          title,
          body,
          published: published === 1,
          createdAt: new Date(created),
          updatedAt: new Date(updated)
        }
      }
    })
  }
}

export default [repoFind]
