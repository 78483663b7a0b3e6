// A worker for the tests that kill or freeze one. It hangs on the payload HANG_ON until it gets a line of input.
import { once } from "node:events"
import { Console, Effect, Layer, Schema } from "effect"
import { Database } from "keelson/database"
import { Job, Queue } from "keelson/queue"

const Handler = Queue.handle(Job.make("Note", { payload: Schema.Number }), (n) =>
  String(n) === process.env.HANG_ON
    ? Effect.zipRight(
        Console.log(`hanging on ${n}`),
        Effect.promise(() => once(process.stdin, "data"))
      )
    : Effect.void
)

await Queue.work({ maxJobs: Number(process.env.MAX_JOBS ?? 1e6) }).pipe(
  Effect.provide(Handler.pipe(Layer.provideMerge(Queue.layer), Layer.provide(Database.layer))),
  Effect.runPromise
)
process.exit(0)
