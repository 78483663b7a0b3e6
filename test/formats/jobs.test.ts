import { expect, it } from "@effect/vitest"
import { Effect, FiberRef, HashMap, Layer, Logger, Option, TestClock } from "effect"
import { Queue, Scheduler } from "keelson"
import { onEachDatabase } from "../support/databases.js"
import { writtenAt } from "./app.js"
import { auditing, Debounced, jobsAppOn, Newer, Ordered } from "./jobsApp.js"
import { restored } from "./restore.js"

onEachDatabase("A queue and a scheduler in format 2", (database) => {
  it.scoped("have their jobs drained and their tasks continued", () =>
    Effect.gen(function* () {
      const url = yield* restored(database, "jobs-2")
      yield* TestClock.setTime(writtenAt)
      const done: Array<unknown> = []
      const did = (what: string) =>
        Effect.map(FiberRef.get(FiberRef.currentLogAnnotations), (annotations) =>
          done.push([what, ...Option.toArray(HashMap.get(annotations, "requestId"))].join(" for "))
        )
      const after = (seconds: number) =>
        Effect.map(Effect.zipRight(TestClock.adjust(`${seconds} seconds`), Queue.runPending()), () => done.splice(0))

      yield* Effect.gen(function* () {
        yield* Queue.push(Debounced, "c merged")
        yield* Queue.push(Ordered, "d third")
        expect(yield* after(0)).toEqual(["b first"])
        expect(yield* after(30)).toEqual(["a abandoned", "a second", "a chained"])
        expect(yield* after(30)).toEqual(["c merged"])
        expect(yield* after(30)).toEqual(["d snoozed", "d second", "d third"])
        yield* Layer.build(auditing(did))
        yield* Layer.build(Queue.handle(Newer, ({ bytes }) => did(`bytes ${bytes.join()}`)))
        yield* Queue.resume("mail")
        expect((yield* after(600)).sort()).toEqual(["audit Signed", "bytes 1,2", "paused for req-1"])
        expect([yield* Queue.size(), (yield* Queue.list("failed")).data]).toMatchObject([
          0,
          [{ payload: "interrupted" }]
        ])
        yield* Effect.zipRight(TestClock.adjust("2 hours"), Scheduler.runPending)
        expect(done).toEqual(["spaced 2026-01-01T14:00:00.000Z"])
      }).pipe(Effect.provide([jobsAppOn(url, 2, did), Logger.remove(Logger.defaultLogger)]))
    })
  )
})
