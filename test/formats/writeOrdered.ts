// Fills the empty database at the given URL with what the queue's format 3 added: tsx test/formats/writeOrdered.ts URL
import { Effect, TestClock, TestContext } from "effect"
import { Job, Queue } from "keelson"
import { writtenAt } from "./app.js"
import { jobsAppOn, Ordered } from "./jobsApp.js"

const fill = Effect.zipRight(Queue.pushMany(Ordered, ["a snoozed", "a second"]), Queue.runPending())
const app = jobsAppOn(process.argv[2]!, 2, () => Job.snooze("1 minute"))

await Effect.runPromise(
  Effect.zipRight(TestClock.setTime(writtenAt), Effect.provide(fill, app)).pipe(Effect.provide(TestContext.TestContext))
)
