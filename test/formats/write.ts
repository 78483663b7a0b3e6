// Fills the empty database at the given URL, for a dump of a new format: tsx test/formats/write.ts URL
import { Effect, TestClock, TestContext } from "effect"
import { Broadcaster, Cache, EventBus, Job, Migration, Queue, Scheduler } from "keelson"
import { appOn, migrations, Note, Signed, Unique, writtenAt } from "./app.js"

// A stored error would otherwise hold the paths of whoever wrote the dump.
Error.stackTraceLimit = 0

const outcome = (what: string) =>
  what === "failed" ? Job.giveUp("Out of paper") : what === "retried" ? Effect.fail("Busy") : Effect.void

const fill = Effect.gen(function* () {
  yield* Migration.run(migrations)
  yield* Scheduler.runPending
  yield* Queue.pushMany(Note, ["failed", "retried"])
  yield* Queue.pushMany(Note, ["within the limit", "over the limit"], { queue: "limited" })
  yield* Queue.runPending()
  yield* Queue.push(Note, "abandoned")
  yield* Queue.pop({ queues: ["default"] })
  yield* Queue.push(Note, "pending: é ' \" \n")
  yield* Queue.push(Note, "urgent", { priority: 9 })
  yield* Queue.push(Unique, "unique")
  yield* Queue.later(Note, "delayed", "2 hours")
  yield* Queue.chain(["first", "second", "third"].map((step) => Job.call(Note, step)))
  yield* Queue.batch([Job.call(Note, "member")], { name: "Import", followUp: () => Job.call(Note, "follow-up") })
  yield* EventBus.dispatchAsync(new Signed({ at: new Date(1) }))
  yield* EventBus.dispatch(new Signed({ at: new Date(2) }))
  for (const n of [1, 2, 3]) yield* Broadcaster.to("news", "Story", { n })
  yield* Cache.put("kept", { a: [1] }, { ttl: "1 day", tags: ["tagged"] })
  yield* Cache.increment("counter", { by: 41, ttl: "1 day" })
})

await Effect.runPromise(
  TestClock.setTime(writtenAt).pipe(
    Effect.zipRight(Effect.provide(fill, appOn(process.argv[2]!, outcome))),
    Effect.provide(TestContext.TestContext)
  )
)
