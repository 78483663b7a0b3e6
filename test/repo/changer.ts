// Another process. Each time that the tag 1 is renamed to "go N", it makes the writes of round N, and answers "done N".
import { Effect, Layer, Stream } from "effect"
import { Database } from "keelson/database"
import { Repo } from "keelson/repo"
import { Tag } from "./blog.js"
import { writes } from "./changes.js"

const play = (round: number) =>
  Effect.zipRight(Effect.all(writes(1000 + round, 3)), Repo.update(Tag, 1, { name: `done ${round}` }))

await Repo.live(Tag.query.where("id", 1).select("name")).pipe(
  Stream.map(([tag]) => tag?.name ?? ""),
  Stream.takeWhile((name) => name !== "stop"),
  Stream.runForEach((name) => (name.startsWith("go ") ? play(Number(name.slice(3))) : Effect.void)),
  Effect.provide(Layer.provide(Repo.layer, Database.layer)),
  Effect.runPromise
)
