// A worker that the payload KILL_ON kills. Its other jobs take long enough to be running then.
import { Effect, Layer, Schema } from "effect"
import { Database } from "keelson/database"
import { Job, Queue } from "keelson/queue"

const Handler = Queue.handle(Job.make("Note", { payload: Schema.Number }), (n) =>
  String(n) === process.env.KILL_ON ? Effect.sync(() => process.kill(process.pid, "SIGKILL")) : Effect.sleep(50)
)

await Queue.work().pipe(
  Effect.provide(Handler.pipe(Layer.provideMerge(Queue.layer), Layer.provide(Database.layer))),
  Effect.runPromise
)
