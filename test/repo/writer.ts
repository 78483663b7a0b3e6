// Another process, which rolls one comment back, commits another and exits at once.
import { Effect, Layer } from "effect"
import { Database } from "keelson/database"
import { Repo } from "keelson/repo"
import { Comment } from "./blog.js"

const comment = (body: string) => Repo.create(Comment, { postId: 4, body })

await Effect.ignore(Repo.transaction(Effect.zipRight(comment("rolled back"), Effect.fail("no")))).pipe(
  Effect.zipRight(comment("from afar")),
  Effect.provide(Layer.provide(Repo.layer, Database.layer)),
  Effect.runPromise
)
