// Jobs that commit with the data, a retry, a chain, a batch and a failed job. Run: npx tsx examples/jobs.ts
import { SqlClient } from "@effect/sql/SqlClient"
import { Console, Effect, Layer, Logger, LogLevel, Schema } from "effect"
import { Database, Job, Queue } from "keelson"

const Welcome = Job.make("Welcome", { payload: Schema.Struct({ name: Schema.String }), backoff: 0 })
const Resize = Job.make("Resize", { payload: Schema.Struct({ file: Schema.String }) })
const Report = Job.make("Report", { payload: Schema.Struct({ batchId: Schema.Int }) })

const Handlers = Layer.mergeAll(
  Queue.handle(Welcome, ({ name }, { attempt }) =>
    attempt === 1 ? Effect.fail("The mail server is busy") : Console.log(`Welcomed ${name} on try ${attempt}`)
  ),
  Queue.handle(
    Resize,
    ({ file }) => (file.endsWith(".png") ? Console.log(`Resized ${file}`) : Job.giveUp("Not an image")),
    { failed: ({ file }) => Console.log(`Gave up on ${file}`) }
  ),
  Queue.handle(Report, ({ batchId }) =>
    Effect.flatten(Queue.findBatch(batchId)).pipe(
      Effect.flatMap((batch) => Console.log(`The batch is done: ${batch.succeeded} succeeded, ${batch.failed} failed`))
    )
  )
)

const program = Effect.gen(function* () {
  const sql = yield* SqlClient
  yield* sql.withTransaction(Queue.push(Welcome, { name: "Ada" }))
  yield* Queue.push(Welcome, { name: "Nobody" }).pipe(
    Effect.zipRight(Effect.fail("no")),
    sql.withTransaction,
    Effect.ignore
  )
  yield* Console.log(`Jobs after one commit and one rollback: ${yield* Queue.size()}`)

  yield* Queue.chain([Job.call(Resize, { file: "avatar.png" }), Job.call(Welcome, { name: "Grace" })])
  yield* Queue.batch(
    ["a.png", "b.png", "notes.txt"].map((file) => Job.call(Resize, { file })),
    { followUp: (batchId) => Job.call(Report, { batchId }) }
  )
  yield* Queue.work({ stopWhenEmpty: true })

  for (const job of (yield* Queue.list("failed")).data) yield* Console.log("Kept as failed:", job.name, job.payload)
})

const Services = Queue.layer.pipe(Layer.provideMerge(Database.layerWith({ url: "sqlite::memory:" })))

await program.pipe(
  Effect.provide(Layer.provideMerge(Handlers, Services)),
  Logger.withMinimumLogLevel(LogLevel.None),
  Effect.runPromise
)
