import { expect, it } from "@effect/vitest"
import { Effect, Option, Stream, TestClock } from "effect"
import { Broadcaster, Cache, Migration, Queue, Route, Router, Scheduler, Sse } from "keelson"
import { Testing } from "keelson/testing"
import { onEachDatabase } from "../support/databases.js"
import { appOn, migrations, Unique, writtenAt } from "./app.js"
import { restored } from "./restore.js"

onEachDatabase("A database in format 1", (database) => {
  const opened = <E, R>(test: (done: string[]) => Effect.Effect<void, E, R>) =>
    Effect.gen(function* () {
      const url = yield* restored(database, "1")
      yield* TestClock.setTime(writtenAt)
      const done: string[] = []
      yield* Effect.provide(
        test(done),
        appOn(url, (what) => Effect.sync(() => done.push(what)))
      )
    })

  it.scoped("has its jobs drained, each when it is due", () =>
    opened((done) =>
      Effect.gen(function* () {
        const after = (time: `${number} ${"seconds" | "hours"}`) =>
          Effect.map(Effect.zipRight(TestClock.adjust(time), Queue.runPending()), () => done.splice(0))
        const size = yield* Queue.size()
        yield* Queue.push(Unique, "unique")
        expect(yield* Queue.size()).toBe(size)

        const first = yield* after("0 seconds")
        expect(first.filter((what) => /^(urgent|first|second|third)$/.test(what)).join()).toBe(
          "urgent,first,second,third"
        )
        expect(first.toSorted()).toEqual([
          "first",
          "follow-up",
          "listener 1",
          "listener 2",
          "member",
          "pending: é ' \" \n",
          "second",
          "third",
          "unique",
          "urgent"
        ])
        expect(yield* after("31 seconds")).toEqual(["abandoned"])
        expect(yield* after("30 seconds")).toEqual(["retried"])
        expect(yield* after("1 hours")).toEqual(["over the limit"])
        expect(yield* after("1 hours")).toEqual(["delayed"])

        const { data } = yield* Queue.list("failed")
        expect(data).toMatchObject([{ payload: "failed", error: { value: expect.stringContaining("Out of paper") } }])
        yield* Queue.retryAll()
        expect([yield* after("0 seconds"), yield* Queue.size()]).toEqual([["failed"], 0])
        expect((yield* Queue.listBatches()).data).toMatchObject([
          { name: Option.some("Import"), total: 1, succeeded: 1 }
        ])
      })
    )
  )

  it.scoped("keeps its schedules, migrations and cache", () =>
    opened((done) =>
      Effect.gen(function* () {
        expect(yield* Migration.run(migrations)).toEqual([])
        expect([yield* Cache.get("kept"), yield* Cache.increment("counter")]).toEqual([Option.some({ a: [1] }), 42])
        yield* Cache.flushTags(["tagged"])
        expect(yield* Cache.has("kept")).toBe(false)
        for (const hours of [0, 5, 7]) yield* Effect.zipRight(TestClock.adjust(`${hours} hours`), Scheduler.runPending)
        expect(done.toSorted()).toEqual([
          "daily 2026-01-02T00:00:00.000Z",
          "spaced 2026-01-01T17:00:00.000Z",
          "spaced 2026-01-01T22:00:00.000Z"
        ])
      })
    )
  )

  it.scoped("resumes a browser from an id of its broadcast log", () =>
    opened(() =>
      Effect.gen(function* () {
        const id = database.name === "sqlite" ? "1-2d139e42a298" : "1-3ee570e8c9fe"
        const events = yield* (yield* Testing.client()).listen(`/events?lastEventId=${id}`)
        yield* Broadcaster.to("news", "Story", { n: 4 })
        const stories = yield* Stream.runCollect(Stream.take(events, 3))
        expect([...stories]).toEqual([2, 3, 4].map((n) => ({ event: "Story", data: { n } })))
      }).pipe(
        Effect.provide(Router.routes(Route.get("/events", () => Sse.channel("news")))),
        Effect.provide(Router.layer)
      )
    )
  )
})
