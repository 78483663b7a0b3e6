import { expect, it } from "@effect/vitest"
import { Cause, ConfigProvider, DateTime, Effect, FastCheck, Layer, Option, Schema, TestClock } from "effect"
import { Job, Queue } from "keelson/queue"
import { tap } from "../../src/queue/internal.js"
import { onEachDatabase } from "../support/databases.js"
import { otherProcess, queueOn, rolledBack, testsOn, transaction } from "./harness.js"
import { handle, jobsIn, Note, numberJob, range, record, stored } from "./jobs.js"

onEachDatabase("dispatch", (backend) => {
  const { test } = testsOn(backend)

  test("a job runs once with its decoded payload, and leaves no row", function* () {
    const Due = Job.make("Due", { payload: Schema.Struct({ at: Schema.Date, big: Schema.BigInt }), queue: "bills" })
    const runs: Array<unknown> = []
    yield* handle(Due, (payload, run) => Effect.sync(() => runs.push([payload, run])))
    const payload = { at: new Date(5), big: 2n ** 70n }
    const id = yield* Queue.push(Due, payload)
    expect([yield* Queue.size(), yield* Queue.size("bills"), yield* Queue.size("default")]).toEqual([1, 1, 0])
    expect([yield* Queue.runPending(), yield* Queue.runPending()]).toEqual([1, 0])
    expect(runs).toEqual([[payload, { id, attempt: 1, queue: "bills" }]])
    expect(yield* Queue.find(id)).toEqual(Option.none())
    expect(yield* Queue.push(Due, payload)).toBeGreaterThan(id)
  })

  test("any text, a large payload and no payload arrive unchanged", function* () {
    const Text = Job.make("Te'xt?", { payload: Schema.String })
    const Ping = Job.make("Ping")
    const [texts, pings] = [yield* record(Text), yield* record(Ping)]
    const given = ["", "\0", "\ud800", "'); --?$1", "NULL", '{"a"}\\', "é".repeat(400_000)]
    given.push(...FastCheck.sample(FastCheck.string({ unit: "binary" }), { seed: 1, numRuns: 30 }))
    yield* Queue.pushMany(Text, given)
    yield* Queue.push(Ping)
    yield* Queue.pushMany(Ping, [undefined, undefined])
    yield* Queue.work({ concurrency: 1, stopWhenEmpty: true })
    expect(texts).toEqual(given)
    expect(pings).toEqual([undefined, undefined, undefined])
  })

  test("a job commits or vanishes with its transaction, and is unseen until then", function* (url) {
    const notes = yield* record(Note)
    const other = yield* otherProcess(url)
    yield* rolledBack(Queue.push(Note, 1))
    yield* transaction(
      Effect.gen(function* () {
        yield* Queue.push(Note, 2)
        yield* rolledBack(Queue.pushMany(Note, [3, 4]))
        expect([yield* Queue.size(), yield* other(Queue.size())]).toEqual([1, 0])
        expect(yield* Queue.runPending().pipe(Effect.sandbox, Effect.flip, Effect.map(Cause.pretty))).toMatch(
          /inside a transaction/
        )
      })
    )
    yield* Queue.runPending()
    expect(notes).toEqual([2])
  })

  test("later waits for a delay or a time", function* () {
    const notes = yield* record(Note)
    yield* Queue.later(Note, 1, "1 minute")
    yield* Queue.later(Note, 2, new Date(120_000))
    yield* Queue.later(Note, 3, DateTime.unsafeMake(180_000))
    yield* Queue.later(Note, 0, new Date(-5))
    for (const expected of [[0], [0, 1], [0, 1, 2]]) {
      yield* TestClock.adjust(59_999)
      yield* Queue.runPending()
      expect(notes).toEqual(expected)
      yield* TestClock.adjust(1)
    }
    const defect = yield* Queue.later(Note, 4, new Date(Number.NaN)).pipe(Effect.sandbox, Effect.flip)
    expect(Cause.pretty(defect)).toMatch(/invalid date/)
  })

  test("pushMany gives the ids in order, and stores all or nothing", function* () {
    const ids = yield* Queue.pushMany(Note, range(2500))
    for (const n of [0, 999, 1000, 2499]) expect((yield* stored(ids[n]!)).payload).toBe(n)
    yield* Effect.flip(Queue.pushMany(Note, [...range(1500), Number.NaN]))
    expect([yield* Queue.pushMany(Note, []), yield* Queue.size()]).toEqual([[], 2500])
  })

  test(
    "an invalid or oversized payload is refused",
    function* () {
      const refusal = <A>(payload: Schema.Schema<A>, value: A) =>
        Effect.map(
          Effect.flip(Queue.push(Job.make("Bad", { payload }), value)),
          (error) => `${error._tag}: ${error.message}`
        )
      expect(yield* refusal(Schema.Int, 1.5)).toMatch(/^InvalidPayload: The payload of job Bad does not fit/)
      expect(yield* refusal(Schema.String, "é".repeat(50))).toMatch(/102 bytes, and the limit is 100/)
      expect(yield* refusal(Schema.MapFromSelf({ key: Schema.String, value: Schema.Int }), new Map())).toMatch(
        /does not survive JSON/
      )
      expect(yield* refusal(Schema.Unknown, 1n)).toMatch(/does not survive JSON: payload is a bigint/)
      expect((yield* Effect.flip(Queue.chain(range(5).map((n) => Job.call(Note, n))))).message).toMatch(/a chain of/)
      expect(yield* Queue.size()).toBe(0)
    },
    { maxPayloadSize: 100 }
  )

  test("what JSON would change is refused, with its path", function* () {
    const Any = Job.make("Any", { payload: Schema.Unknown })
    const values = [{ a: [Infinity] }, Number.NaN, { m: new Map() }, [undefined], { at: new Date(0) }, () => 1]
    const errors = yield* Effect.forEach(values, (value) => Effect.flip(Queue.push(Any, value)))
    expect(errors.map(({ message }) => /JSON: (.*)\. Use/.exec(message)?.[1])).toEqual([
      "payload.a[0] is Infinity",
      "payload is NaN",
      "payload.m is an instance of Map",
      "payload[0] is undefined",
      "payload.at is an instance of Date",
      "payload is a function"
    ])
    expect(yield* Queue.size()).toBe(0)
  })

  test("dates, bigints and bytes come back equal, although their schemas stop short of JSON", function* () {
    const fields = {
      at: Schema.DateFromSelf,
      big: Schema.BigIntFromSelf,
      bytes: Schema.NullOr(Schema.Uint8ArrayFromSelf)
    }
    const Row = Job.make("Row", { payload: Schema.Struct(fields) })
    const rows = yield* record(Row)
    const row = { at: new Date(5), big: 2n ** 70n, bytes: new Uint8Array([0, 255]) }
    yield* Effect.zipRight(Queue.push(Row, row), Queue.runPending())
    expect(rows).toEqual([row])
  })

  test("a large push leaves turns to the event loop", function* () {
    let turns = 0
    let pushing = true
    const count = () => pushing && setImmediate(count) && turns++
    count()
    yield* Queue.batch(range(6000).map((n) => Job.call(Note, n)))
    pushing = false
    expect(turns).toBeGreaterThan(5)
  })

  test("cancel removes a waiting or delayed job, and no other", function* () {
    const running = yield* Queue.push(Note, 0)
    yield* Queue.pop()
    const ids = [yield* Queue.push(Note, 1), yield* Queue.later(Note, 2, "1 hour")]
    expect(yield* Effect.forEach([...ids, ...ids, running, Number.NaN], Queue.cancel)).toEqual([
      true,
      true,
      false,
      false,
      false,
      false
    ])
    expect(yield* Queue.size()).toBe(1)
  })

  test("a unique key is held until its job ends, and not by a rolled-back push", function* () {
    const Sync = numberJob("Sync", { unique: (n) => n, tries: 2 })
    yield* handle(Sync, (n) => (n === 2 ? Effect.fail("no") : Effect.void))
    yield* rolledBack(Queue.push(Sync, 1))
    const [one, two] = [yield* Queue.push(Sync, 1), yield* Queue.push(Sync, 2)]
    const many = yield* Queue.pushMany(Sync, [2, 3, 1, 3])
    expect(many).toEqual([two, many[1], one, many[1]])
    expect(yield* Queue.cancel(yield* Queue.push(numberJob("Other", { unique: (n) => n }), 1))).toBe(true)
    expect(yield* Queue.runPending()).toBe(3)
    expect(yield* Queue.push(Sync, 1)).not.toBe(one)
    expect(yield* Queue.push(Sync, 2)).toBe(two)
    yield* TestClock.adjust("1 minute")
    yield* Queue.runPending()
    expect(yield* Queue.push(Sync, 2)).not.toBe(two)
    expect(yield* Queue.retry(two)).toBe(true)
  })

  test("processes that push the same keys at once store each once", function* (url) {
    const Sync = numberJob("Sync", { unique: (n) => n })
    const other = yield* otherProcess(url)
    const [up, down] = yield* Effect.all(
      [Queue.pushMany(Sync, range(1500)), other(Queue.pushMany(Sync, range(1500).reverse()))],
      { concurrency: 2 }
    )
    expect([up, yield* Queue.size()]).toEqual([down.toReversed(), 1500])
  })

  test("a tap hears of committed jobs only, decoded", function* () {
    const Due = Job.make("Due", { payload: Schema.Date, unique: () => "one" })
    const heard: Array<unknown> = []
    yield* tap(({ name, payload, queue }) => heard.push([name, payload, queue]))
    yield* record(Note)
    yield* rolledBack(Queue.push(Note, 1))
    yield* transaction(
      Effect.tap(Queue.pushMany(Due, [new Date(1), new Date(2)], { queue: "q" }), () => expect(heard).toEqual([]))
    )
    yield* Queue.chain([Job.call(Note, 2), Job.call(Note, 3)])
    yield* Queue.runPending({ queues: ["default"] })
    expect(heard).toEqual([
      ["Due", new Date(1), "q"],
      ["Note", 2, "default"],
      ["Note", 3, "default"]
    ])
    expect(yield* jobsIn("waiting")).toHaveLength(1)
  })
})

it("refuses a bad definition", () => {
  expect(() => Job.make("")).toThrow(/name cannot be ""/)
  expect(() => Job.make("A", { tries: 0 })).toThrow("The tries of job A cannot be 0. Use a whole number")
  expect(() => Job.make("A", { timeout: 0 })).toThrow(/timeout of job A/)
  expect(() => Job.make("A", { backoff: "soon" as never })).toThrow(/backoff of job A cannot be "soon"/)
  expect(() => Job.make("A", { queue: "a,b" })).toThrow(/without spaces or commas/)
  expect(() => Job.make("A", { priority: 0.5 })).toThrow(/priority of job A/)
  expect(() => Job.make("A", { retries: 1 } as never)).toThrow(/unknown option "retries"/)
})

it.effect("refuses bad settings, and a second handler, as the layer builds", () =>
  Effect.gen(function* () {
    const refusal = <A, E>(layer: Layer.Layer<A, E>, env = {}) =>
      Layer.build(layer).pipe(
        Effect.scoped,
        Effect.withConfigProvider(ConfigProvider.fromJson(env)),
        Effect.sandbox,
        Effect.flip,
        Effect.map(Cause.pretty)
      )
    const memory = "sqlite::memory:"
    expect(yield* refusal(queueOn(memory, { concurrency: 0 }))).toMatch(/Unknown QUEUE_CONCURRENCY "0"/)
    expect(yield* refusal(queueOn(memory), { QUEUE_LEASE: "1 millis" })).toMatch(/at least 100 ms/)
    expect(yield* refusal(queueOn(memory), { QUEUE_NAMES: "a,,b" })).toMatch(/Unknown QUEUE_NAMES/)
    expect(yield* refusal(queueOn(memory, { queues: [] }))).toMatch(/Unknown QUEUE_NAMES/)
    expect(yield* refusal(queueOn(memory), { QUEUE_MAX_PAYLOAD_SIZE: "1 GB" })).toMatch(/a size of at most/)
    const handler = () => Queue.handle(Note, () => Effect.void)
    expect(yield* refusal(Layer.provide(Layer.merge(handler(), handler()), queueOn(memory)))).toMatch(/two handlers/)
  })
)
