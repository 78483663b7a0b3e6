import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, TestClock } from "effect"
import { Cache, Dashboard, Database, Job, Queue, Route, Router, Scheduler } from "keelson"
import { onEachDatabase, postgres } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { proxyTo } from "../support/proxy.js"
import { postgresUrl } from "../support/services.js"
import { failedJob, get, Note, post, servicesOn, stateOf, textOf } from "./harness.js"

const mountedOn = <E>(database: Layer.Layer<Database.Database, E>) =>
  Effect.provide(Layer.provideMerge(Dashboard.routes({ authorize: () => true, path: "/ops" }), servicesOn(database)))

onEachDatabase("the dashboard", (backend) => {
  const mounted = mountedOn(backend.layer)

  it.effect("shows depths, throughput and this process's figures", () =>
    Effect.gen(function* () {
      yield* TestClock.adjust("1 day")
      yield* failedJob("x", "mail")
      yield* Queue.pushMany(Note, ["a", "b", "c", "d"])
      yield* Effect.all([Queue.later(Note, "e", "1 hour"), Queue.later(Note, "f", "1 hour"), Queue.pop()])
      yield* Effect.repeatN(Cache.remember("key", Effect.succeed(1)), 3)
      const text = yield* textOf("/ops")
      expect(text).toContain("Waiting 3 Running 1 Delayed 2 Failed 1")
      expect(text).toContain("default 3 1 2 0 mail 0 0 0 1")
      expect(text).toContain("1970-01-02 00:00:00 UTC: 0 succeeded, 1 failed")
      expect(text).toMatch(/This process only pid \d+ Cache hit rate 75.0% 3 of 4 reads/)
      expect(yield* textOf("/ops?view=running")).toMatch(/Note #\d+ &quot;a&quot; default 1 of 1 now/)
      expect(yield* textOf("/ops?view=delayed")).toMatch(/&quot;e&quot; default 0 of 1 in 1h Delete/)
    }).pipe(mounted)
  )

  it.effect("pauses and resumes a queue, and shows that even when it is empty", () =>
    Effect.gen(function* () {
      const statusOf = (path: string) => Effect.map(post(`/ops/queue/${path}`), ({ status }) => status)
      expect(yield* textOf("/ops?view=waiting&queue=a/b")).toContain("a/b Pause")
      expect(
        yield* Effect.forEach(["pause?queue=a/b", "pause?queue=a/b", "pause?queue=a+b", "pause"], statusOf)
      ).toEqual([200, 409, 409, 409])
      expect(yield* textOf("/ops")).toContain("a/b paused 0 0 0 0")
      expect(yield* textOf("/ops?view=waiting&queue=a/b")).toContain("a/b paused Resume")
      expect([yield* statusOf("resume?queue=a/b"), yield* statusOf("resume"), yield* Queue.paused]).toEqual([
        200,
        409,
        []
      ])
    }).pipe(mounted)
  )

  it.scoped("shows a running job's progress, and interrupts it", () =>
    Effect.gen(function* () {
      const id = yield* Queue.push(Note, "long")
      expect((yield* post(`/ops/jobs/${id}/interrupt`)).status).toBe(409)
      yield* Effect.fork(Queue.runPending())
      yield* eventually(Effect.map(textOf("/ops?view=running"), (text) => /40% .* Interrupt/.test(text)))
      expect((yield* post(`/ops/jobs/${id}/interrupt`)).status).toBe(200)
      yield* eventually(Effect.map(stateOf(id), (state) => state === "failed"))
      expect(yield* textOf(`/ops?view=job&job=${id}`)).toContain("Progress 40%")
    }).pipe(Effect.provide(Queue.handle(Note, () => Effect.zipRight(Job.progress(0.4), Effect.never))), mounted)
  )

  it.effect("shows batches, schedules and routes", () =>
    Effect.gen(function* () {
      yield* Queue.batch(
        ["a", "b", "c", "d"].map((text) => Job.call(Note, text)),
        { name: "Import" }
      )
      yield* Effect.flatMap(Effect.flatten(Queue.pop()), Queue.process)
      yield* Effect.zipRight(Scheduler.runPending, TestClock.adjust("90 minutes"))
      expect(yield* textOf("/ops?view=batches")).toContain("Import #1 25% 1 of 4 0 1h 30m ago")
      expect(yield* textOf("/ops?view=schedules")).toContain(
        "digest 0 0 * * * · UTC Error: No mail failed in 0ms 1h 30m ago in 22h 30m"
      )
      expect(yield* textOf("/ops?view=routes")).toContain("GET /posts/{id} One post posts.show")
    }).pipe(
      Effect.provide([
        Queue.handle(Note, () => Effect.void),
        Scheduler.daily("digest", Effect.fail("No mail")),
        Router.routes(Route.get("/posts/{id}", { name: "posts.show", summary: "One post" }, () => "post"))
      ]),
      mounted
    )
  )

  it.effect("pages through one queue, keeping the rest of the query", () =>
    Effect.gen(function* () {
      yield* Queue.push(Note, "elsewhere")
      yield* Queue.pushMany(
        Note,
        Array.from({ length: 26 }, (_, n) => `n${n}`),
        { queue: "a&b" }
      )
      const { html } = yield* get("/ops?key=%22%3C&view=waiting&queue=a%26b")
      expect(html.match(/<tr data-key/g)).toHaveLength(25)
      const next = /href="([^"]*)">Next page/.exec(html)![1]!.replaceAll("&amp;", "&")
      expect(new URLSearchParams(next).get("key")).toBe('"<')
      expect((yield* textOf(`/ops${next}`)).match(/&quot;\w+/g)).toEqual(["&quot;n25"])
    }).pipe(mounted)
  )

  it.effect("cuts a large payload short, and takes any query", () =>
    Effect.gen(function* () {
      const id = yield* Queue.push(Note, "x".repeat(500_000))
      expect((yield* textOf("/ops?view=waiting")).length).toBeLessThan(1000)
      expect((yield* textOf(`/ops?view=job&job=${id}`)).length).toBeLessThan(51_000)
      for (const query of [
        "view=constructor",
        "view=job&job=1e99",
        "view=failed&after=%00&queue=%00",
        "view=batches&after=-1",
        "view=job&view=x"
      ]) {
        expect((yield* get(`/ops?${query}`)).status, query).toBe(200)
      }
    }).pipe(mounted)
  )

  it.effect("deletes, retries a queue's failures, and says when there is nothing to do", () =>
    Effect.gen(function* () {
      const failed = [yield* failedJob("a", "one"), yield* failedJob("b", "one"), yield* failedJob("c", "two")]
      const running = yield* Effect.zipLeft(Queue.push(Note, "d"), Queue.pop())
      const delayed = yield* Queue.later(Note, "e", "1 hour")
      const statuses = yield* Effect.forEach(
        [`${failed[0]}/delete`, `${delayed}/delete`, `${running}/delete`, `${running}/retry`, "nonsense/retry"],
        (action) => Effect.map(post(`/ops/jobs/${action}`), (reply) => reply.status)
      )
      expect(statuses).toEqual([200, 200, 409, 409, 409])
      expect(yield* (yield* post("/ops/failed/retry?queue=one")).text).toBe("Put 1 job back in the queue.")
      expect(yield* Effect.forEach([...failed, running, delayed], stateOf)).toEqual([
        "gone",
        "waiting",
        "failed",
        "running",
        "gone"
      ])
    }).pipe(mounted)
  )
})

describe.skipIf(!postgresUrl)("the dashboard in a database outage", () => {
  it.scoped("says so, and recovers", () =>
    Effect.gen(function* () {
      const proxy = yield* Effect.flatMap(postgres.url, proxyTo)
      yield* Effect.gen(function* () {
        yield* proxy.cut
        expect(yield* get("/ops")).toMatchObject({
          status: 503,
          html: expect.stringContaining("Waiting for the database")
        })
        yield* proxy.restore
        yield* eventually(Effect.map(get("/ops"), ({ status }) => status === 200))
      }).pipe(mountedOn(Database.layerWith({ url: proxy.url })))
    })
  )
})
