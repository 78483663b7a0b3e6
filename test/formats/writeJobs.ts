// Fills the empty database at the given URL with what format 2 added: tsx test/formats/writeJobs.ts URL
import { Effect, TestClock, TestContext } from "effect"
import { EventBus, Job, Queue, Scheduler } from "keelson"
import { Signed, writtenAt } from "./app.js"
import { auditing, Debounced, jobsAppOn, Newer, Note, Ordered, Serial } from "./jobsApp.js"

// A stored error would otherwise hold the paths of whoever wrote the dump.
Error.stackTraceLimit = 0

const fill = Effect.gen(function* () {
  yield* Queue.push(Newer, { bytes: new Uint8Array([1, 2]) })
  yield* Queue.pushMany(Ordered, ["d snoozed", "d second"])
  yield* Effect.zipRight(Queue.runPending(), Scheduler.runPending)
  yield* Queue.pushMany(Serial, ["a abandoned", "a second"])
  yield* Queue.pop()
  const interrupted = yield* Queue.push(Note, "interrupted")
  yield* Effect.zipRight(Queue.pop(), Queue.interrupt(interrupted))
  yield* Queue.chain([Job.call(Serial, "b first"), Job.call(Serial, "a chained")])
  yield* Queue.push(Debounced, "c first")
  yield* Effect.provide(
    EventBus.dispatchAsync(new Signed({ at: new Date(1) })),
    auditing(() => Effect.void)
  )
  yield* Queue.pause("mail")
  yield* Effect.annotateLogs(Queue.push(Note, "paused", { queue: "mail" }), { requestId: "req-1" })
})

const app = (hours: number) => Effect.provide(jobsAppOn(process.argv[2]!, hours, () => Job.snooze("90 seconds")))

await Effect.runPromise(
  Effect.all([TestClock.setTime(writtenAt), fill.pipe(app(5)), Scheduler.runPending.pipe(app(2))]).pipe(
    Effect.provide(TestContext.TestContext)
  )
)
