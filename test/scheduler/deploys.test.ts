import { SqlClient } from "@effect/sql/SqlClient"
import { expect } from "@effect/vitest"
import { Effect, Layer, TestClock } from "effect"
import { Scheduler } from "keelson/scheduler"
import { onEachDatabase } from "../support/databases.js"
import { nextRunOf, otherProcess, recorder, setTime, testOn } from "./harness.js"

const eachMinute = <E, R>(minutes: number, pass: Effect.Effect<unknown, E, R>) =>
  Effect.repeatN(Effect.zipRight(pass, TestClock.adjust("1 minute")), minutes - 1)

onEachDatabase("two versions of a task", (backend) => {
  const test = testOn(backend)

  test("run at the shorter interval, and at the longer once it is alone", function* (url) {
    const { slots, note } = recorder()
    const older = yield* otherProcess(url, Scheduler.every("t", "2 minutes", note))
    const newer = yield* otherProcess(url, Scheduler.every("t", "3 minutes", note))
    yield* eachMinute(7, Effect.all([older(Scheduler.runPending), newer(Scheduler.runPending)]))
    expect(slots.splice(0)).toEqual(["12:02:00", "12:04:00", "12:06:00"])
    yield* eachMinute(6, newer(Scheduler.runPending))
    expect(slots).toEqual(["12:09:00", "12:12:00"])
  })

  test("keep running when every pass is a new process", function* (url) {
    const { slots, note } = recorder()
    const pass = (minutes: number) =>
      Effect.scoped(
        Effect.flatMap(otherProcess(url, Scheduler.every("t", `${minutes} minutes`, note)), (inProcess) =>
          inProcess(Scheduler.runPending)
        )
      )
    yield* eachMinute(5, Effect.all([pass(3), pass(2)]))
    expect(slots).toEqual(["12:02:00", "12:04:00"])
  })

  test("run a slot that both have once, and survive a canary that is taken back", function* (url) {
    const { slots, note } = recorder()
    const older = yield* otherProcess(url, Scheduler.everyMinute("t", note))
    const canary = yield* otherProcess(url, Scheduler.hourly("t", note))
    yield* eachMinute(2, Effect.all([canary(Scheduler.runPending), older(Scheduler.runPending)]))
    yield* canary(Scheduler.runPending)
    yield* eachMinute(2, older(Scheduler.runPending))
    expect(slots).toEqual(["12:00:00", "12:01:00", "12:02:00", "12:03:00"])
  })
})

onEachDatabase("after a clock that was ahead", (backend) => {
  const test = testOn(backend)

  test("tasks carry on from the corrected time, whether they ran then or not", function* () {
    const [ran, unrun, interval] = [recorder(), recorder(), recorder()]
    yield* Layer.build(
      Layer.mergeAll(
        Scheduler.everyMinute("ran", ran.note),
        Scheduler.hourly("unrun", unrun.note, { minute: 1 }),
        Scheduler.every("interval", "2 minutes", interval.note)
      )
    )
    yield* Effect.zipRight(setTime("2027-04-01T08:30:00Z"), Scheduler.runPending)
    yield* setTime("2027-03-01T12:00:00Z")
    expect(yield* nextRunOf("unrun")).toBe("2027-03-01T12:01:00.000Z")
    yield* eachMinute(3, Scheduler.runPending)
    expect([ran.slots, unrun.slots, interval.slots]).toEqual([
      ["08:30:00", "12:00:00", "12:01:00", "12:02:00"],
      ["12:01:00"],
      ["12:02:00"]
    ])
  })

  test("the lease of a run that died then holds up the task for one lease", function* () {
    const sql = yield* SqlClient
    const { slots, note } = recorder()
    yield* Layer.build(Scheduler.everyMinute("t", note))
    yield* Effect.zipRight(setTime("2027-04-01T08:30:00Z"), Scheduler.runPending)
    yield* sql`UPDATE keelson_schedules SET outcome = 'running', lease_until = started_at + 30000`
    yield* setTime("2027-03-01T12:00:00Z")
    yield* eachMinute(2, Scheduler.runPending)
    expect(slots).toEqual(["08:30:00", "12:01:00"])
  })

  test("the last slot that it ran early does not run again", function* () {
    const { slots, note } = recorder()
    yield* Layer.build(Scheduler.daily("t", note, { at: "13:00" }))
    for (const time of ["01T13:00", "01T12:00", "01T13:00"]) {
      yield* Effect.zipRight(setTime(`2027-03-${time}Z`), Scheduler.runPending)
    }
    expect([slots, yield* nextRunOf("t")]).toEqual([["13:00:00"], "2027-03-02T13:00:00.000Z"])
  })
})
