import { SqlClient } from "@effect/sql/SqlClient"
import { expect } from "@effect/vitest"
import { Effect, Fiber, Layer, Option, Schedule, Schema, TestClock } from "effect"
import { Job, Queue } from "keelson/queue"
import { Scheduler } from "keelson/scheduler"
import { onEachDatabase } from "../support/databases.js"
import { listed, nextRunOf, otherProcess, recorder, setTime, testOn, untilOutcome } from "./harness.js"

const passAfter = (time: Parameters<typeof TestClock.adjust>[0]) =>
  Effect.zipRight(TestClock.adjust(time), Scheduler.runPending)

onEachDatabase("runPending", (backend) => {
  const test = testOn(backend)

  test("runs nothing twice in a minute, in one process or the next", function* (url) {
    const { slots, note } = recorder()
    yield* Layer.build(Scheduler.everyMinute("t", note))
    const at = new Date("2027-03-01T12:00Z")
    expect(yield* passAfter("2 seconds")).toEqual([{ task: "t", at, outcome: "succeeded", error: Option.none() }])
    expect(yield* passAfter("50 seconds")).toEqual([])
    expect(yield* (yield* otherProcess(url, Scheduler.everyMinute("t", note)))(Scheduler.runPending)).toEqual([])
    yield* passAfter("8 seconds")
    expect(slots).toEqual(["12:00:00", "12:01:00"])
  })

  test("gives each slot to one of many processes that ask together", function* (url) {
    const { slots, note } = recorder()
    const Ping = Job.make("Ping")
    const tasks = () => Layer.merge(Scheduler.everyMinute("effect", note), Scheduler.everyMinute("job", Ping))
    const processes = yield* Effect.forEach([1, 2, 3, 4], () => otherProcess(url, tasks()))
    for (let minute = 0; minute < 5; minute++) {
      yield* Effect.forEach(processes, (inProcess) => inProcess(Scheduler.runPending), { concurrency: "unbounded" })
      yield* TestClock.adjust("1 minute")
    }
    expect(slots).toEqual(["12:00:00", "12:01:00", "12:02:00", "12:03:00", "12:04:00"])
    expect(yield* Queue.size()).toBe(5)
  })

  test("merges the slots of a long downtime into the latest", function* () {
    const [cron, interval] = [recorder(), recorder()]
    yield* Layer.build(
      Layer.merge(Scheduler.everyFiveMinutes("a", cron.note), Scheduler.every("b", "1 hour", interval.note))
    )
    yield* Scheduler.runPending
    yield* setTime("2028-06-01T09:13:00Z")
    yield* Scheduler.runPending
    yield* Scheduler.runPending
    expect([cron.slots, interval.slots]).toEqual([["12:00:00", "09:10:00"], ["09:00:00"]])
    expect([yield* nextRunOf("a"), yield* nextRunOf("b")]).toEqual([
      "2028-06-01T09:15:00.000Z",
      "2028-06-01T10:00:00.000Z"
    ])
  })

  test("begins a Schedule afresh when it has missed too many slots to count", function* () {
    const { slots, note } = recorder()
    yield* Layer.build(Scheduler.every("t", "1 second", note))
    yield* Scheduler.runPending
    yield* passAfter("1000 days")
    yield* passAfter("1 second")
    expect(slots).toEqual(["12:00:00", "12:00:01"])
  })

  test("skips a slot that is later than maxDelay", function* () {
    const { slots, note } = recorder()
    yield* Layer.build(Scheduler.hourly("t", note, { maxDelay: "10 minutes" }))
    for (const minutes of [0, 71, 59]) yield* passAfter(`${minutes} minutes`)
    expect(slots).toEqual(["12:00:00", "14:00:00"])
  })

  test("repeats no slot when the clock is put back", function* () {
    const { slots, note } = recorder()
    yield* Layer.build(Scheduler.everyMinute("t", note))
    for (const time of ["12:05", "12:03", "12:05", "12:06"]) {
      yield* Effect.zipRight(setTime(`2027-03-01T${time}Z`), Scheduler.runPending)
    }
    expect(slots).toEqual(["12:05:00", "12:06:00"])
  })

  test("follows a recurrence that a deploy has changed, from then on", function* (url) {
    const { slots, note } = recorder()
    yield* (yield* otherProcess(url, Scheduler.daily("t", note, { at: "12:00" })))(Scheduler.runPending)
    yield* Layer.build(Scheduler.hourly("t", note))
    yield* Scheduler.runPending
    const third = yield* otherProcess(url, Scheduler.daily("t", note, { at: "13:00" }))
    yield* third(passAfter("3 hours"))
    expect(slots).toEqual(["12:00:00"])
    expect(yield* third(nextRunOf("t"))).toBe("2027-03-02T13:00:00.000Z")
  })

  test("continues a Schedule in each new process, to its end", function* (url) {
    const { slots, note } = recorder()
    const schedule = Schedule.intersect(Schedule.exponential("1 minute"), Schedule.recurs(3))
    for (const minutes of [0, 1, 1, 1, 3, 1, 100]) {
      const restarted = otherProcess(url, Scheduler.every("t", schedule, note))
      yield* Effect.scoped(Effect.flatMap(restarted, (inProcess) => inProcess(passAfter(`${minutes} minutes`))))
    }
    expect(slots).toEqual(["12:01:00", "12:03:00", "12:07:00"])
    yield* Layer.build(Scheduler.every("t", schedule, note))
    expect(yield* nextRunOf("t")).toBeUndefined()
  })

  test("has processes agree on a jittered Schedule", function* (url) {
    const { slots, note } = recorder()
    const task = () => Scheduler.every("t", Schedule.jittered(Schedule.spaced("1 hour")), note)
    const [one, two] = [yield* otherProcess(url, task()), yield* otherProcess(url, task())]
    yield* one(Scheduler.runPending)
    for (const first of [two, one, two]) {
      yield* setTime((yield* one(nextRunOf("t")))!)
      expect(yield* first(Scheduler.runPending)).toHaveLength(1)
      expect([...(yield* one(Scheduler.runPending)), ...(yield* two(Scheduler.runPending))]).toEqual([])
    }
    expect(slots).toHaveLength(3)
  })

  test("records each failure, and runs the other tasks", function* () {
    const thrower = (): Effect.Effect<void> => {
      throw new Error("thrown")
    }
    yield* Layer.build(
      Layer.mergeAll(
        Scheduler.everyMinute("dies", Effect.die("'; --\0\ud800".padEnd(20_000, "x"))),
        Scheduler.everyMinute("fails", Effect.fail(new Error("No luck"))),
        Scheduler.everyMinute("throws", thrower),
        Scheduler.everyMinute("works? 'yes'", Effect.void)
      )
    )
    expect(yield* Scheduler.runPending).toHaveLength(4)
    const runs = (yield* Scheduler.list).map(({ lastRun }) => Option.getOrThrow(lastRun))
    expect(runs.map((run) => run.outcome)).toEqual(["failed", "failed", "failed", "succeeded"])
    const errors = runs.map((run) => Option.getOrElse(run.error, () => ""))
    expect(errors).toEqual([
      expect.stringContaining("'; --\uFFFD\uFFFD"),
      expect.stringContaining("No luck"),
      expect.stringContaining("thrown"),
      ""
    ])
    expect(errors[0]!.length).toBe(8000)
    expect(yield* passAfter("1 minute")).toHaveLength(4)
  })

  test("gives each run a trace of its own", function* () {
    const spans: Array<unknown> = []
    const work = Effect.map(Effect.currentSpan, ({ name, parent }) => spans.push([name, parent]))
    yield* Effect.withSpan(Layer.build(Scheduler.hourly("t", work)), "start")
    const base = yield* Effect.tracer
    yield* Effect.withTracer(Effect.withSpan(Scheduler.runPending, "pass"), Object.create(base))
    expect(spans).toEqual([["scheduler.run t", Option.none()]])
  })

  test("interrupts a run at its timeout, and closes its scope", function* () {
    const started = yield* Effect.makeLatch()
    let closed = false
    const work = Effect.addFinalizer(() => Effect.sync(() => (closed = true))).pipe(
      Effect.zipRight(started.open),
      Effect.zipRight(Effect.never)
    )
    yield* Layer.build(Scheduler.hourly("t", work, { timeout: "5 seconds" }))
    const pass = yield* Effect.fork(Scheduler.runPending)
    yield* Effect.zipRight(started.await, TestClock.adjust("5 seconds"))
    const [ran] = yield* Fiber.join(pass)
    expect(Option.getOrThrow(ran!.error)).toContain("Task t ran past its timeout of 5s.")
    expect(closed).toBe(true)
    expect(Option.getOrThrow((yield* listed("t")).lastRun).finishedAt).toEqual(
      Option.some(new Date("2027-03-01T12:00:05Z"))
    )
  })
})

onEachDatabase("a task that pushes a job", (backend) => {
  const test = testOn(backend)
  const Report = Job.make("Report", { payload: Schema.NonEmptyString })

  test("takes a job, a call, or a call made from the slot", function* () {
    yield* Layer.build(
      Layer.mergeAll(
        Scheduler.hourly("a", Job.make("Plain", { queue: "a" })),
        Scheduler.hourly("b", Job.call(Report, "fixed", { queue: "b" })),
        Scheduler.hourly("c", ({ task, at }) => Job.call(Report, `${task} ${at.toISOString()}`))
      )
    )
    expect((yield* Scheduler.runPending).map((ran) => ran.outcome)).toEqual(["pushed", "pushed", "pushed"])
    expect(
      (yield* Queue.list("waiting")).data.map(({ queue, name, payload }) => [queue, name, payload ?? null])
    ).toEqual([
      ["a", "Plain", null],
      ["b", "Report", "fixed"],
      ["default", "Report", "c 2027-03-01T12:00:00.000Z"]
    ])
  })

  test("adds nothing while a unique job is still there", function* () {
    yield* Layer.build(Scheduler.everyMinute("t", Job.make("One", { unique: () => "only" })))
    for (const minutes of [0, 1, 1]) yield* passAfter(`${minutes} minutes`)
    expect(yield* Queue.size()).toBe(1)
  })

  test("keeps the slot when the job cannot be stored", function* () {
    const sql = yield* SqlClient
    yield* Layer.build(
      Layer.merge(Scheduler.hourly("t", Job.call(Report, "x")), Scheduler.hourly("other", Effect.void))
    )
    yield* sql`ALTER TABLE keelson_jobs RENAME TO hidden_jobs`
    expect((yield* Effect.flip(Scheduler.runPending))._tag).toBe("SqlError")
    expect((yield* listed("t")).lastRun).toEqual(Option.none())
    yield* untilOutcome("other", "succeeded")
    yield* sql`ALTER TABLE hidden_jobs RENAME TO keelson_jobs`
    expect(yield* passAfter("5 minutes")).toMatchObject([{ task: "t", at: new Date("2027-03-01T12:00Z") }])
    expect(yield* Queue.size()).toBe(1)
  })

  test("fails the run when the queue refuses the payload", function* () {
    yield* Layer.build(Scheduler.hourly("t", Job.call(Report, "")))
    const [ran] = yield* Scheduler.runPending
    expect(Option.getOrThrow(ran!.error)).toContain("The payload of job Report")
    expect(yield* Scheduler.runPending).toEqual([])
    expect(yield* Queue.size()).toBe(0)
  })
})
