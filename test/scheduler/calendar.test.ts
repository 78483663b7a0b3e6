import { describe, expect, it } from "@effect/vitest"
import { Cause, Cron, Effect, FastCheck, Layer, Option, Schedule, TestClock } from "effect"
import { Scheduler } from "keelson/scheduler"
import { listed, nextRunOf, servicesOn, setTime, testOn } from "./harness.js"

const test = testOn({ url: Effect.succeed("sqlite::memory:") })
const idle = Effect.void

type Task = Layer.Layer<never, never, Scheduler.Scheduler>

/** The slots that really run when the clock goes from each listed next run to the one after it. */
const slotsOf = (task: Task, from: string, count: number) =>
  Effect.gen(function* () {
    const slots: Array<string> = []
    yield* setTime(from)
    while (slots.length < count) {
      for (const { at } of yield* Scheduler.runPending) slots.push(at.toISOString().replace(":00.000Z", ""))
      yield* setTime((yield* nextRunOf("t"))!)
    }
    return slots
  }).pipe(Effect.provide(Layer.provideMerge(task, servicesOn("sqlite::memory:"))))

const check = (cases: ReadonlyArray<[title: string, task: Task, from: string, ...slots: Array<string>]>) => {
  for (const [title, task, from, ...slots] of cases) {
    it.effect(title, () => Effect.map(slotsOf(task, `${from}Z`, slots.length), (found) => expect(found).toEqual(slots)))
  }
}

const cron = (expression: string, timeZone?: string) => Scheduler.cron("t", expression, idle, { timeZone })

describe("recurrences", () => {
  const friday = "2027-01-29T17:01"
  check([
    ["everyMinute", Scheduler.everyMinute("t", idle), `${friday}:40`, friday, "2027-01-29T17:02"],
    ["everyFiveMinutes", Scheduler.everyFiveMinutes("t", idle), friday, "2027-01-29T17:05", "2027-01-29T17:10"],
    ["hourly", Scheduler.hourly("t", idle), friday, "2027-01-29T18:00", "2027-01-29T19:00"],
    ["hourly at a minute", Scheduler.hourly("t", idle, { minute: 17 }), friday, "2027-01-29T17:17"],
    ["daily", Scheduler.daily("t", idle), friday, "2027-01-30T00:00", "2027-01-31T00:00"],
    ["daily in a zone", Scheduler.daily("t", idle, { at: "9:05", timeZone: "+05:30" }), friday, "2027-01-30T03:35"],
    ["weekly", Scheduler.weekly("t", idle), friday, "2027-01-31T00:00", "2027-02-07T00:00"],
    ["weekly on a day", Scheduler.weekly("t", idle, { on: "tuesday", at: "08:00" }), friday, "2027-02-02T08:00"],
    ["monthly", Scheduler.monthly("t", idle), friday, "2027-02-01T00:00", "2027-03-01T00:00"],
    ["monthly on a day", Scheduler.monthly("t", idle, { on: 15 }), friday, "2027-02-15T00:00"],
    ["a time", cron("30 9 * * *"), friday, "2027-01-30T09:30", "2027-01-31T09:30"],
    ["a step", cron("*/15 * * * *"), friday, "2027-01-29T17:15", "2027-01-29T17:30"],
    ["ranges", cron("0 9-17 * * 1-5"), friday, "2027-02-01T09:00", "2027-02-01T10:00"],
    ["names", cron("0 0 * FEB,march Saturday-SUN"), friday, "2027-02-06T00:00", "2027-02-07T00:00", "2027-02-13T00:00"],
    ["a day or a weekday", cron("0 0 2 * sun"), friday, "2027-01-31T00:00", "2027-02-02T00:00"],
    ["a macro", cron(" @daily "), friday, "2027-01-30T00:00"],
    ["a leap day", cron("0 0 29 2 *", "Europe/Paris"), friday, "2028-02-28T23:00", "2032-02-28T23:00"],
    ["seconds", cron("15,45 * * * * *"), friday, `${friday}:15.000Z`, `${friday}:45.000Z`],
    ["an interval", Scheduler.every("t", "90 minutes", idle), friday, "2027-01-29T18:31", "2027-01-29T20:01"],
    ["Schedule.cron", Scheduler.every("t", Schedule.cron("0 9 * * *", "UTC"), idle), friday, "2027-01-30T09:00"]
  ])

  test(
    "takes the default zone from the setting",
    function* () {
      yield* Layer.build(Scheduler.daily("t", idle))
      expect(yield* listed("t")).toEqual({
        name: "t",
        recurrence: "0 0 * * *",
        timeZone: Option.some("Asia/Tokyo"),
        nextRun: Option.some(new Date("2027-03-01T15:00Z")),
        lastRun: Option.none()
      })
    },
    { timeZone: "Asia/Tokyo" }
  )

  test("describes a Schedule by its first waits", function* () {
    yield* Layer.build(
      Layer.mergeAll(
        Scheduler.every("a", "30 seconds", idle),
        Scheduler.every("b", Schedule.exponential("1 second"), idle),
        Scheduler.every("c", Schedule.intersect(Schedule.spaced("1 hour"), Schedule.recurs(3)), idle)
      )
    )
    const all = yield* Scheduler.list
    expect(all.map((task) => task.recurrence)).toEqual(["every 30s", "after 1s, 2s, 4s, …", "every 1h, 3 times"])
  })
})

describe("when the clocks change", () => {
  // New York jumps from 02:00 to 03:00 on 14 March (07:00 UTC), and from 02:00 to 01:00 on 7 November (06:00 UTC).
  const york = (expression: string) => cron(expression, "America/New_York")
  const on = (day: string, ...times: Array<string>) => times.map((time) => `2027-${day}T${time}`)
  check([
    ["a skipped time runs at the jump", york("30 2 * * *"), "2027-03-13T12:00", "2027-03-14T07:00", "2027-03-15T06:30"],
    ["also for a task that is new then", york("30 2 * * *"), "2027-03-14T07:00:20", "2027-03-14T07:00"],
    ["a repeated time runs once", york("30 1 * * *"), "2027-11-06T12:00", "2027-11-07T05:30", "2027-11-08T06:30"],
    ["and not for a task that is new in between", york("30 1 * * *"), "2027-11-07T06:10", "2027-11-08T06:30"],
    ["*/30 in spring", york("*/30 * * * *"), "2027-03-14T06:01", ...on("03-14", "06:30", "07:00", "07:30", "08:00")],
    ["*/30 in autumn", york("*/30 * * * *"), "2027-11-07T05:01", ...on("11-07", "05:30", "06:00", "06:30", "07:00")],
    ["hourly in autumn", york("0 * * * *"), "2027-11-07T04:01", ...on("11-07", "05:00", "06:00", "07:00")],
    [
      "a day without a midnight",
      cron("@daily", "America/Havana"),
      "2027-03-13T12:00",
      "2027-03-14T05:00",
      "2027-03-15T04:00"
    ],
    [
      "half an hour",
      cron("45 1 * * *", "Australia/Lord_Howe"),
      "2027-04-03T00:00",
      "2027-04-03T14:45",
      "2027-04-04T15:15"
    ]
  ])

  const changes = [
    ["America/New_York", "2027-03-14T07:00Z"],
    ["America/New_York", "2027-11-07T06:00Z"],
    ["Europe/London", "2027-10-31T01:00Z"],
    ["Australia/Lord_Howe", "2027-04-03T15:00Z"],
    ["Australia/Lord_Howe", "2027-10-02T15:30Z"]
  ] as const

  it.effect.prop(
    "a rhythm runs exactly when the clocks show it",
    [
      FastCheck.constantFrom(...changes),
      FastCheck.integer({ min: 7, max: 45 }),
      FastCheck.constantFrom("*", "1", "0-2", "2,3")
    ],
    ([[zone, change], step, hours]) =>
      Effect.gen(function* () {
        const expression = `*/${step} ${hours} * * *`
        const parsed = Cron.unsafeParse(expression, zone)
        const start = Date.parse(change) - 2 * 3_600_000
        const expected: Array<string> = []
        for (let time = start; expected.length < 8; time += 60_000) {
          if (Cron.match(parsed, time)) expected.push(new Date(time).toISOString().slice(0, 16))
        }
        expect(yield* slotsOf(cron(expression, zone), new Date(start).toISOString(), 8)).toEqual(expected)
      }),
    { fastCheck: { seed: 1, numRuns: 15 } }
  )
})

describe("a bad task stops the start", () => {
  const cases: ReadonlyArray<[Task, string]> = [
    [cron("* * *"), 'The cron expression "* * *" of task t is not valid. Use five fields'],
    [cron("@reboot"), "@daily"],
    [cron("61 * * * *"), 'has the bad field "61". Expected a value between 0 and 59.'],
    [cron("*/0 * * * *"), 'has the bad field "*/0"'],
    [cron("0 0 31 2 *"), "names a date that never comes"],
    [cron("@daily", "Mars/Olympus"), 'Task t cannot have "Mars/Olympus" as its "timeZone"'],
    [Scheduler.daily("t", idle, { at: "24:00" }), 'cannot have "24:00" as its "at"'],
    [Scheduler.hourly("t", idle, { minute: 60 }), "from 0 to 59"],
    [Scheduler.monthly("t", idle, { on: 31 }), "from 1 to 28"],
    [Scheduler.weekly("t", idle, { on: "mon" as never }), "Use sunday, monday"],
    [Scheduler.daily("t", idle, { timezone: "UTC" } as never), 'the unknown option "timezone". Use at, timeZone'],
    [Scheduler.daily("t", idle, { maxDelay: 0 }), 'as its "maxDelay"'],
    [Scheduler.daily("t", idle, { timeout: "soon" as never }), 'as its "timeout"'],
    [Scheduler.every("t", -5, idle), 'as its "interval"'],
    [Scheduler.every("t", Schedule.stop, idle), "never recurs"],
    [Scheduler.every("t", Schedule.cron("nonsense"), idle), "Invalid number of segments"],
    [Scheduler.daily("", idle), "A task's name cannot be"],
    [Scheduler.daily("t", undefined as unknown as typeof idle), "Task t has nothing to do"],
    [Layer.merge(Scheduler.daily("t", idle), Scheduler.hourly("t", idle)), "Two tasks are named t"]
  ]
  for (const [task, message] of cases) {
    test(message, function* () {
      expect(Cause.pretty(yield* Effect.flip(Effect.sandbox(Layer.build(task))))).toContain(message)
    })
  }

  it.effect("as does a bad setting", () =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(
        Effect.provide(TestClock.adjust(0), servicesOn("sqlite::memory:", { timeZone: "Paris" }))
      )
      expect(String(error)).toContain('Unknown SCHEDULER_TIME_ZONE "Paris"')
    })
  )
})
