import { expect, it } from "@effect/vitest"
import {
  Cause,
  Clock,
  Context,
  Deferred,
  Effect,
  FastCheck,
  Fiber,
  Layer,
  Option,
  Schedule,
  Schema,
  TestClock,
  Tracer
} from "effect"
import { Job, Queue } from "keelson/queue"
import { nextTry } from "../../src/queue/worker/backoff.js"
import { onEachDatabase } from "../support/databases.js"
import { otherProcess, testsOn } from "./harness.js"
import { errorOf, handle, jobsIn, Note, numberJob, record, stored, until } from "./jobs.js"

const dueAt = (id: number) => Effect.map(stored(id), (job) => Option.getOrUndefined(job.dueAt)?.getTime())

onEachDatabase("tries", (backend) => {
  const { test } = testsOn(backend)

  test("by default a job has three tries a minute apart, and then its hook runs", function* () {
    const events: Array<unknown> = []
    yield* handle(
      Note,
      (_, { attempt }) =>
        Effect.flatMap(Clock.currentTimeMillis, (now) => {
          events.push([attempt, now])
          return Effect.fail(new Error(`no ${attempt}`))
        }),
      { failed: (n, cause, run) => Effect.sync(() => events.push([n, String(Cause.squash(cause)), run.attempt])) }
    )
    const id = yield* Queue.push(Note, 7)
    for (let i = 0; i < 8; i++) yield* Effect.zipRight(Queue.runPending(), TestClock.adjust("30 seconds"))
    expect(events).toEqual([
      [1, 0],
      [2, 60_000],
      [3, 120_000],
      [7, "Error: no 3", 3]
    ])
    expect(yield* stored(id)).toMatchObject({
      state: "failed",
      payload: 7,
      attempts: 3,
      failedAt: Option.some(new Date(120_000))
    })
    expect(yield* errorOf(id)).toMatch(/^Error: no 3\n\s+at /)
  })

  test("a Schedule continues in a new process, and ends the retries by ending", function* (url) {
    const Flaky = numberJob("Flaky", {
      tries: 99,
      backoff: Schedule.intersect(Schedule.exponential("1 second"), Schedule.recurs(3))
    })
    const id = yield* Queue.push(Flaky, 1)
    const times = []
    for (let i = 0; i < 4; i++) {
      const other = yield* otherProcess(url)
      yield* other(
        Effect.zipRight(
          handle(Flaky, () => Effect.fail("no")),
          Queue.runPending()
        )
      )
      const due = yield* dueAt(id)
      times.push(due)
      if (due !== undefined) yield* TestClock.setTime(due)
    }
    expect(times).toEqual([1000, 3000, 7000, undefined])
  })

  test("a Schedule sees the error and the time since the first failure", function* () {
    const backoff = Schedule.spaced("1 second").pipe(
      Schedule.upTo("1500 millis"),
      Schedule.whileInput((error) => error !== 0)
    )
    const Flaky = numberJob("Flaky", { tries: 99, backoff })
    yield* handle(Flaky, Effect.fail)
    yield* TestClock.adjust("1 hour")
    const ids = yield* Queue.pushMany(Flaky, [0, 1])
    for (let i = 0; i < 5; i++) yield* Effect.zipRight(Queue.runPending(), TestClock.adjust("1 second"))
    expect(yield* Effect.forEach(ids, stored)).toMatchObject([
      { state: "failed", attempts: 1 },
      { state: "failed", attempts: 3 }
    ])
  })

  test("retryUntil lifts the limit on tries, and no retry starts after it", function* () {
    const Soon = numberJob("Soon", { retryUntil: "5 seconds", backoff: "1 second" })
    const Code = numberJob("Code", { retryUntil: (n) => new Date(n) })
    for (const job of [Soon, Code]) yield* handle(job, () => Effect.fail("down"))
    const [soon, code] = [yield* Queue.push(Soon, 0), yield* Queue.push(Code, 90_000)]
    for (let i = 0; i < 8; i++) yield* Effect.zipRight(Queue.runPending(), TestClock.adjust("1 second"))
    expect(yield* stored(soon)).toMatchObject({ state: "failed", attempts: 6, tries: Infinity })
    yield* TestClock.adjust("1 hour")
    yield* Queue.runPending()
    expect(yield* stored(code)).toMatchObject({ state: "failed", attempts: 1 })
    expect(yield* errorOf(code)).toMatch(/passed its retryUntil.*down/s)
    yield* Queue.retry(soon)
    yield* Queue.runPending()
    expect(yield* stored(soon)).toMatchObject({ state: "delayed", attempts: 1 })
  })

  test("the timeout interrupts the handler and closes its scope", function* () {
    const Slow = numberJob("Slow", { timeout: "5 seconds", tries: 1 })
    const started = yield* Deferred.make<void>()
    let closed = false
    yield* handle(Slow, () =>
      Effect.zipRight(
        Effect.acquireRelease(Deferred.succeed(started, undefined), () =>
          Effect.sync(() => {
            closed = true
          })
        ),
        Effect.never
      )
    )
    const id = yield* Queue.push(Slow, 1)
    const running = yield* Effect.fork(Queue.runPending())
    yield* started
    yield* TestClock.adjust(4999)
    expect(closed).toBe(false)
    yield* TestClock.adjust(1)
    yield* Fiber.join(running)
    expect([closed, yield* errorOf(id)]).toEqual([true, expect.stringContaining("timeout of 5s")])
  })

  test("a handler can give up, or snooze without spending a try", function* () {
    const Once = numberJob("Once", { tries: 1 })
    const attempts: Array<number> = []
    const hooked: Array<number> = []
    yield* handle(Once, (_, { attempt }) => (attempts.push(attempt) < 4 ? Job.snooze("1 second") : Effect.void))
    yield* handle(Note, () => Job.giveUp("The account is gone"), { failed: (n) => Effect.sync(() => hooked.push(n)) })
    const id = yield* Queue.push(Note, 5)
    yield* Queue.push(Once, 1)
    for (const tries of [2, 1, 1, 1, 0]) {
      expect(yield* Queue.runPending()).toBe(tries)
      yield* TestClock.adjust("1 second")
    }
    expect([attempts, hooked, yield* errorOf(id)]).toEqual([
      [1, 1, 1, 1],
      [5],
      expect.stringContaining("account is gone")
    ])
  })

  test("whatever a handler, hook or backoff throws is kept, and blocks nothing", function* () {
    const cyclic: Record<string, unknown> = {
      toString: () => {
        throw new Error("hostile")
      }
    }
    cyclic.self = cyclic
    const endings = [
      () => Effect.fail("nul \0 half \ud800"),
      () => Effect.die(new Error("x".repeat(5_000_000))),
      () => Effect.fail(cyclic),
      () => Effect.interrupt,
      () => {
        throw new Error("thrown")
      },
      () => Effect.void
    ]
    const Odd = numberJob("Odd", { tries: 1 })
    const Broken = numberJob("Broken", {
      backoff: Schedule.mapEffect(Schedule.forever, () => Effect.die("bad backoff"))
    })
    yield* handle(Odd, (n): Effect.Effect<void, unknown> => endings[n]!(), { failed: () => Effect.die("hook") })
    yield* handle(Broken, () => Effect.fail("no"))
    const ids = yield* Queue.pushMany(Odd, endings.keys())
    const broken = yield* Queue.push(Broken, 1)
    yield* Queue.work({ stopWhenEmpty: true })
    expect([yield* Queue.size(), (yield* jobsIn("failed")).length]).toEqual([0, 6])
    expect(yield* errorOf(ids[0]!)).toContain("nul \ufffd half \ufffd")
    expect(yield* errorOf(ids[1]!)).toHaveLength(8001)
    expect(yield* errorOf(broken)).toContain("bad backoff")
  })

  test("a job with an unknown name or a changed payload is kept with the reason", function* () {
    const notes = yield* record(Note)
    const [New, Gone] = [numberJob("New"), numberJob("Gone", { tries: Infinity })]
    const changed = yield* Queue.push(Job.make("Note", { payload: Schema.String }), "seven")
    const gone = yield* Queue.push(Gone, 1)
    yield* Effect.zipRight(Queue.push(New, 2), Queue.push(Note, 3))
    yield* Queue.runPending()
    expect([notes, yield* errorOf(gone)]).toEqual([
      [3],
      expect.stringContaining("No handler is registered for job Gone")
    ])
    yield* record(New, notes)
    for (let i = 0; i < 2; i++) yield* Effect.zipRight(TestClock.adjust("12 hours"), Queue.runPending())
    expect(notes).toEqual([3, 2])
    expect(yield* jobsIn("failed")).toMatchObject([{ id: gone }, { id: changed, payload: "seven" }])
    expect(yield* errorOf(changed)).toMatch(/no longer fits its schema:\s+Expected number/)
  })

  test("a handler has its layer's services, and a span that links to the pusher's", function* () {
    const Greeting = Context.GenericTag<string>("Greeting")
    const base = yield* Effect.tracer
    const tracer = Tracer.make({ span: (...args) => base.span(...args), context: (f) => f() })
    const seen: Array<[string, Tracer.Span]> = []
    const handler = Queue.handle(Note, () =>
      Effect.map(Effect.all([Greeting, Effect.currentSpan]), (both) => seen.push(both))
    )
    yield* Effect.gen(function* () {
      yield* Effect.withSpan(Layer.build(Layer.provide(handler, Layer.succeed(Greeting, "hi"))), "boot")
      const request = yield* Effect.withSpan(Effect.zipRight(Queue.push(Note, 1), Effect.currentSpan), "request")
      yield* Effect.forkScoped(Queue.work())
      yield* until(() => seen.length)
      expect(seen).toMatchObject([
        ["hi", { name: "queue.run Note", parent: Option.none(), links: [{ span: { traceId: request.traceId } }] }]
      ])
    }).pipe(Effect.withTracer(tracer))
  })
})

it.effect("a rebuilt Schedule gives the times that an unbroken one does", () =>
  Effect.gen(function* () {
    const schedules = [
      Schedule.exponential(10),
      Schedule.fibonacci(7),
      Schedule.linear(30),
      Schedule.fixed(50),
      Schedule.cron("*/5 * * * *", "UTC"),
      Schedule.andThen(Schedule.recurs(2), Schedule.spaced(9))
    ]
    const cases = FastCheck.tuple(
      FastCheck.constantFrom<Schedule.Schedule<unknown>>(...schedules),
      FastCheck.integer({ min: 1, max: 1e9 })
    )
    for (const [schedule, firstAt] of FastCheck.sample(cases, { seed: 2, numRuns: 24 })) {
      let [state, now] = [schedule.initial, firstAt]
      for (let count = 1; count <= 8; count++) {
        const [next, , decision] = yield* schedule.step(now, "error", state)
        const due =
          decision._tag === "Continue" ? Math.max(now, [...decision.intervals.intervals][0]!.startMillis) : Number.NaN
        expect(yield* nextTry(schedule, { count, firstAt, now, error: "error" })).toEqual(Option.some(due))
        ;[state, now] = [next, due]
      }
    }
  })
)
