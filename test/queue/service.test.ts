import { expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Database } from "keelson/database"
import { Job, Queue } from "keelson/queue"
import { Scheduler } from "keelson/scheduler"
import { queueOn } from "./harness.js"
import { Note, record } from "./jobs.js"

const memory = "sqlite::memory:"

it.effect("a mock of the Queue answers the accessors, and takes registrations", () => {
  const pushed: Array<unknown> = []
  const mock = Layer.mock(Queue.Queue, {
    push: (job, payload) => Effect.sync(() => pushed.push([job.name, payload])),
    counts: Effect.succeed([])
  })
  const registrations = Layer.merge(
    Queue.handle(Note, () => Effect.void),
    Queue.rateLimit("mail", { limit: 1, per: 1 })
  )
  return Effect.gen(function* () {
    expect([yield* Queue.push(Note, 7), yield* Queue.counts, pushed]).toEqual([1, [], [["Note", 7]]])
  }).pipe(Effect.provide(Layer.provideMerge(registrations, mock)))
})

it.scoped("a wrapper of the Queue keeps its handlers, and reaches the scheduler", () => {
  const wrapper = Layer.effect(
    Queue.Queue,
    Effect.map(
      Queue.Queue,
      (real): Queue.Queue => ({ ...real, push: (job, payload) => real.push(job, payload, { queue: "wrapped" }) })
    )
  )
  const services = Layer.provideMerge(Layer.merge(wrapper, Scheduler.layer), queueOn(memory))
  return Effect.gen(function* () {
    const notes = yield* record(Note)
    yield* Effect.zipRight(Queue.push(Note, 1), Scheduler.runPending)
    yield* Queue.runPending({ queues: ["wrapped"] })
    expect([notes, (yield* Queue.Queue)._tag]).toEqual([[1, 2], "Queue"])
  }).pipe(Effect.provide(Layer.provideMerge(Scheduler.everyMinute("t", Job.call(Note, 2)), services)))
})

it.effect("the Scheduler can be mocked, and wrapped", () =>
  Effect.gen(function* () {
    const task = Scheduler.everyMinute("t", Effect.void)
    const mock = Layer.mock(Scheduler.Scheduler, { list: Effect.succeed([]) })
    expect(yield* Effect.provide(Scheduler.list, Layer.provideMerge(task, mock))).toEqual([])
    const wrapper = Layer.effect(
      Scheduler.Scheduler,
      Effect.map(Scheduler.Scheduler, (real) => ({ ...real, runPending: Effect.succeed([]) }))
    ).pipe(Layer.provide(Scheduler.layer), Layer.provide(Database.layerWith({ url: memory })))
    const both = Effect.all([Scheduler.runPending, Scheduler.list])
    expect(yield* Effect.provide(both, Layer.provideMerge(task, wrapper))).toMatchObject([[], [{ name: "t" }]])
  })
)
