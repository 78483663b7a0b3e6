import { expect, it, onTestFinished, vi } from "@effect/vitest"
import { Effect, Layer, TestClock } from "effect"
import { Job, Queue, Route, Router, Scheduler } from "keelson"
import { Testing } from "keelson/testing"
import { captureLogs } from "../support/logs.js"

const Broken = Job.make("Broken", { tries: 1 })

const app = Layer.mergeAll(
  Router.routes(
    Route.get("/", () =>
      Effect.zipRight(Effect.log("Only routine"), Effect.die(new TypeError("No stock\nERROR \x1b[2J")))
    )
  ),
  Queue.handle(Broken, () => Effect.fail(new RangeError("No paper"))),
  Scheduler.daily("report", Effect.void)
)

const failTwice = Effect.gen(function* () {
  const printed = vi.spyOn(console, "error").mockImplementation(() => {})
  onTestFinished(() => printed.mockRestore())
  yield* (yield* Testing.client()).get("/")
  yield* Effect.zipRight(Queue.push(Broken), Testing.runJobs)
  return printed.mock.calls.flat()
}).pipe(Effect.provide(Testing.layer(app)))

it.effect("the cause of a 500 and of a failed job is printed, with the app's line and nothing routine", () =>
  Effect.map(failTwice, (lines) =>
    expect(lines).toEqual([
      expect.stringMatching(
        /^ERROR GET \/ failed with 500.\n {4}TypeError: No stock\n {4}ERROR \uFFFD\[2J\n +at test\/testing\/causes.test.ts:\d+:\d+$/
      ),
      expect.stringContaining("No paper")
    ])
  )
)

it.effect("a test's own logger gets them instead", () =>
  Effect.gen(function* () {
    const logs = captureLogs()
    expect(yield* Effect.provide(failTwice, logs.layer)).toEqual([])
    expect(logs.lines.join()).toContain("No stock")
  })
)

it.effect("a daily task is due once the test's clock has passed its slot", () =>
  Effect.gen(function* () {
    yield* TestClock.adjust("25 hours")
    expect(yield* Scheduler.runPending).toMatchObject([{ task: "report", outcome: "succeeded" }])
    expect(yield* Scheduler.runPending).toEqual([])
  }).pipe(Effect.provide(Testing.layer(app)))
)
