import { createHash } from "node:crypto"
import { type Contender, liveHeap, type Measure, timed } from "../harness/measure.js"

const parents = 100
const parentsInRound = 10_000

/** The proof is the JSON of the round's last result, which is made outside the timing. */
const contender = (scale: number, load: () => unknown, close: () => unknown): Contender => ({
  close,
  round: async () => {
    const before = liveHeap()
    const { rate, proof: rows } = await timed(parentsInRound, async () => {
      for (let loaded = parents * scale; loaded < parentsInRound; loaded += parents * scale) await load()
      return load()
    })
    const extra = { "heap bytes a parent": (liveHeap() - before) / (parents * scale) }
    return { rate, extra, proof: createHash("sha256").update(JSON.stringify(rows)).digest("hex") }
  }
})

const keelson = async (scale: number): Promise<Contender> => {
  const { Repo } = await import("keelson/repo")
  const { open, posts, User } = await import("../repo/keelson.js")
  const { runtime, close } = await open(parents * scale)
  return contender(scale, () => runtime.runPromise(Repo.all(User.query.with({ posts }))), close)
}

const drizzle = async (scale: number): Promise<Contender> => {
  const { db, close } = (await import("../repo/drizzle.js")).open(parents * scale)
  return contender(scale, () => db.query.users.findMany({ with: { posts: true } }), close)
}

const repoEager: Measure = {
  name: "repo-eager",
  unit: "parents a second, with 10 children each",
  targets: { "drizzle-orm": 1 },
  scales: "100 parents in a query",
  contenders: { keelson, "drizzle-orm": drizzle }
}

export default [repoEager]
