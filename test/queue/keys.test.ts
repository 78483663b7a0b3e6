import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Option, Random, TestClock } from "effect"
import { Job, Queue } from "keelson/queue"
import { realSleep } from "../../src/base/realTime.js"
import { onEachDatabase, postgres } from "../support/databases.js"
import { postgresUrl } from "../support/services.js"
import { otherProcess, rolledBack, testsOn, transaction } from "./harness.js"
import { handle, jobsIn, Note, numberJob, range, record, stored, untilEmpty } from "./jobs.js"

/** A payload's thousands are its key. */
const key = (n: number) => Math.floor(n / 1000)
const Serial = numberJob("Serial", { concurrency: { key, limit: 1 } })
const Reindex = numberJob("Reindex", { debounce: { key, wait: "5 seconds", maxWait: "12 seconds" } })

const popped = Effect.flatMap(Queue.pop(), (job) =>
  Option.isSome(job) ? Effect.map(stored(job.value.id), ({ payload }) => payload) : Effect.succeed(undefined)
)
const runAfter = (time: Parameters<typeof TestClock.adjust>[0]) =>
  Effect.zipRight(TestClock.adjust(time), Queue.runPending())

/** Runs `effect` in a transaction of another process, and gives what commits it or rolls it back. */
const leftOpen = <E>(url: string, effect: Effect.Effect<unknown, E, Queue.Queue>) =>
  Effect.gen(function* () {
    const other = yield* otherProcess(url)
    const [done, end] = [yield* Effect.makeLatch(), yield* Effect.makeLatch()]
    let commits = true
    const ending = Effect.suspend(() => (commits ? Effect.void : Effect.fail("undo")))
    const fiber = yield* Effect.forkScoped(other(transaction(Effect.all([effect, done.open, end.await, ending]))))
    yield* done.await
    const commit = Effect.zipRight(end.open, Fiber.await(fiber))
    return {
      commit,
      rollBack: Effect.zipRight(
        Effect.sync(() => (commits = false)),
        commit
      )
    }
  })

onEachDatabase("concurrency by key", (backend) => {
  const { test } = testsOn(backend)

  for (const limit of [1, 3]) {
    test(`at most ${limit} of a key run at once, while two processes push and work`, function* (url) {
      const Limited = numberJob("Limited", { concurrency: { key, limit } })
      const random = Random.make(limit)
      const running = [0, 0, 0, 0]
      const most = [0, 0, 0, 0]
      const started: Array<Array<number>> = [[], [], [], []]
      const setUp = handle(Limited, (n) =>
        Effect.gen(function* () {
          most[key(n)] = Math.max(most[key(n)]!, ++running[key(n)]!)
          started[key(n)]!.push(n % 1000)
          yield* realSleep(n % 1000 < 3 ? 100 : yield* random.nextIntBetween(0, 4))
          running[key(n)]!--
        })
      ).pipe(Effect.zipRight(Effect.forkScoped(Queue.work({ concurrency: 12 }))))
      const other = yield* otherProcess(url)
      yield* Effect.zipRight(setUp, other(setUp))
      const push = (tenant: number) =>
        Effect.zipRight(
          Queue.pushMany(
            Limited,
            range(10).map((n) => tenant * 1000 + n)
          ),
          Effect.forEach(range(15), (n) => Queue.push(Limited, tenant * 1000 + 10 + n))
        )
      yield* Effect.all([push(0), push(1), other(push(2)), other(push(3))], { concurrency: 4 })
      yield* untilEmpty
      expect(most).toEqual([limit, limit, limit, limit])
      for (const order of started) expect(limit === 1 ? order : order.sort((a, b) => a - b)).toEqual(range(25))
    })
  }

  test("keys take turns, with each other and with jobs that have none", function* () {
    const ran = yield* Effect.tap(record(Serial), (list) => record(Note, list))
    yield* Queue.pushMany(Serial, [...range(900), 1000, 1001, 1002])
    yield* Queue.push(Note, -1)
    yield* Queue.work({ maxJobs: 8, concurrency: 1 })
    expect(ran).toEqual([0, 1000, -1, 1, 1001, 2, 1002, 3])
  })

  test("blocked jobs count, and are listed, as waiting", function* () {
    const ids = yield* Queue.pushMany(Serial, [0, 1, 1000, 2])
    yield* Queue.pop()
    expect([yield* Queue.size(), yield* Queue.counts]).toMatchObject([4, [{ waiting: 3, running: 1 }]])
    const first = yield* Queue.list("waiting", { perPage: 2 })
    const second = yield* Queue.list("waiting", { perPage: 2, cursor: first.nextCursor })
    expect([...first.data, ...second.data]).toMatchObject(ids.slice(1).map((id) => ({ id, state: "waiting" })))
  })

  test("a job that waits for a retry lets the next go, and is then first in its key again", function* () {
    const ran: Array<number> = []
    yield* handle(Serial, (n, { attempt }) =>
      ran.push(n) && n === 0 && attempt === 1 ? Effect.fail("no") : Effect.void
    )
    yield* Queue.pushMany(Serial, range(4))
    yield* Queue.work({ maxJobs: 2 })
    yield* runAfter("1 minute")
    expect(ran).toEqual([0, 1, 2, 0, 3])
  })

  const Ordered = numberJob("Ordered", { concurrency: { key, ordered: true }, tries: 2 })

  for (const [how, setback] of [
    ["a retry", Effect.fail("no")],
    ["a snooze", Job.snooze("1 minute")]
  ] as const) {
    test(`an ordered job holds up its own key, and no other, through ${how}`, function* () {
      const ran: Array<number> = []
      yield* handle(Ordered, (n) => (ran.push(n) === 1 ? setback : Effect.void))
      yield* Effect.zipRight(Queue.pushMany(Ordered, [0, 1]), Queue.runPending())
      yield* Effect.zipRight(Queue.pushMany(Ordered, [2, 1000]), runAfter("59 seconds"))
      expect(ran).toEqual([0, 1000])
      yield* runAfter("1 second")
      expect(ran).toEqual([0, 1000, 0, 1, 2])
    })
  }

  test("an ordered job gives up its place when it fails for good or is cancelled, and then waits its turn", function* () {
    const ran: Array<number> = []
    yield* handle(Ordered, (n) => (ran.push(n) && n < 2 ? Effect.fail("no") : Effect.void))
    const [failing, cancelled] = yield* Queue.pushMany(Ordered, range(3))
    yield* Effect.zipRight(Queue.runPending(), runAfter("1 minute"))
    yield* Effect.zipRight(Queue.retry(failing!), Queue.runPending())
    expect(ran).toEqual([0, 0, 1])
    yield* Effect.all([Queue.cancel(cancelled!), Queue.runPending(), runAfter("1 minute")])
    expect(ran).toEqual([0, 0, 1, 0, 0, 2])
  })

  test("a dead worker's job keeps its place", function* () {
    yield* Queue.pushMany(Serial, [0, 1])
    expect([yield* popped, yield* popped]).toEqual([0, undefined])
    yield* TestClock.adjust("30 seconds")
    expect([yield* popped, yield* popped]).toEqual([0, undefined])
  })

  test("a key is freed by a failure or a cancellation, and is obeyed by a retry, a delay, a chain and a batch", function* () {
    const [failing, cancelled] = yield* Queue.pushMany(Serial, [0, 1, 2])
    yield* handle(Serial, () => Job.giveUp("no"))
    yield* Queue.work({ maxJobs: 1 })
    yield* Queue.cancel(cancelled!)
    expect(yield* popped).toBe(2)
    yield* Effect.all([Queue.retry(failing!), Queue.later(Serial, 3, "1 second"), rolledBack(Queue.push(Serial, 1000))])
    yield* Effect.all([Queue.chain([Job.call(Serial, 4)]), Queue.batch([Job.call(Serial, 5)])])
    yield* TestClock.adjust("1 second")
    expect([yield* popped, (yield* jobsIn("waiting")).length]).toEqual([undefined, 4])
  })

  test("a job that is set aside keeps its key's order", function* (url) {
    yield* Effect.zipRight(Queue.pushMany(Serial, range(3)), Queue.runPending())
    const newer = yield* otherProcess(url)
    expect(yield* newer(Effect.zipLeft(record(Serial), Queue.runPending()))).toEqual(range(3))
  })
})

onEachDatabase("debounce", (backend) => {
  const { test } = testsOn(backend)

  test("pushes with one key become one run with the latest payload, a wait after the last", function* () {
    const ran = yield* record(Reindex)
    const id = yield* Queue.push(Reindex, 1)
    yield* runAfter("4 seconds")
    expect(yield* Queue.pushMany(Reindex, [2, 1000, 3])).toEqual([id, expect.any(Number), id])
    yield* rolledBack(Queue.push(Reindex, 4))
    expect(yield* runAfter(4999)).toBe(0)
    yield* runAfter(1)
    expect(ran).toEqual([3, 1000])
  })

  test("steady pushes put a run off until maxWait, and the last push runs too", function* () {
    const ran = yield* record(Reindex)
    for (const n of range(10)) yield* Effect.zipRight(Queue.push(Reindex, n), runAfter("3 seconds"))
    yield* runAfter("2 seconds")
    expect(ran).toEqual([3, 7, 9])
  })

  test("a push during a run is followed by another run, once that one has ended", function* () {
    const ran = yield* record(Reindex)
    yield* Effect.zipRight(Queue.push(Reindex, 1), TestClock.adjust("5 seconds"))
    const running = yield* Effect.flatten(Queue.pop())
    expect(yield* Queue.push(Reindex, 2)).not.toBe(running.id)
    expect(yield* runAfter("5 seconds")).toBe(0)
    yield* Effect.zipRight(Queue.process(running), Queue.runPending())
    expect(ran).toEqual([1, 2])
  })
})

describe.skipIf(!postgresUrl)("keys and open transactions on PostgreSQL", () => {
  const { test } = testsOn(postgres)

  test("an open push holds up neither its key nor another pusher, and runs after its commit", function* (url) {
    const ran = yield* record(Serial)
    yield* Queue.push(Serial, 0)
    const { commit } = yield* leftOpen(url, Queue.push(Serial, 1))
    yield* Effect.all([Queue.push(Serial, 2), Queue.runPending(), commit, Queue.runPending()])
    expect(ran).toEqual([0, 2, 1])
  })

  test("a cancellation that is rolled back holds up only its key, and keeps the order", function* (url) {
    const ran = yield* record(Serial)
    const ids = yield* Queue.pushMany(Serial, [0, 1, 2, 1000, 1001])
    const { rollBack } = yield* leftOpen(url, Queue.cancel(ids[1]!))
    yield* Effect.all([Queue.runPending(), rollBack, Queue.runPending()])
    expect(ran).toEqual([0, 1000, 1001, 1, 2])
  })

  test("a debounced job waits for the commit of a push that merged into it", function* (url) {
    const ran = yield* record(Reindex)
    yield* Queue.push(Reindex, 1)
    const { commit } = yield* leftOpen(url, Queue.push(Reindex, 2))
    expect(yield* runAfter("1 minute")).toBe(0)
    yield* Effect.zipRight(commit, Queue.runPending())
    expect(ran).toEqual([2])
  })
})

it("refuses bad keys, limits and waits", () => {
  expect(() => numberJob("A", { concurrency: { key, limit: 0 } })).toThrow(/concurrency limit of job A cannot be 0/)
  expect(() => numberJob("A", { concurrency: { key, limit: 2, ordered: true } })).toThrow(/limit must be 1, not 2/)
  expect(() => numberJob("A", { concurrency: 5 as never })).toThrow(/concurrency of job A has no key/)
  expect(() => numberJob("A", { concurrency: { key, limt: 2 } as never })).toThrow(/Did you mean "limit"/)
  expect(() => numberJob("A", { debounce: { key, wait: 0 } })).toThrow(/debounce wait of job A/)
  expect(() => numberJob("A", { debounce: { key, wait: 10, maxWait: 5 } })).toThrow(/maxWait of job A cannot be 5/)
  expect(() => numberJob("A", { debounce: { key, wait: 10 }, unique: key })).toThrow(/both unique and debounce/)
})
