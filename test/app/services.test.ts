import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Metric, Option, Schema, Tracer } from "effect"
import { App, Broadcaster, Cache, Database, EventBus, Job, Queue, Repo, Route, Router } from "keelson"

class Saved extends Schema.TaggedClass<Saved>()("Saved", {}) {}
const Mail = Job.make("Mail")

describe("App.layerTest", () => {
  it.effect("is on SQLite, the memory cache and the array driver, and new each time", () =>
    Effect.gen(function* () {
      const once = Effect.gen(function* () {
        yield* Queue.push(Mail)
        const { dialect } = yield* Database.Database
        return [dialect, (yield* Cache.Cache).driver, (yield* Broadcaster.Broadcaster).driver, yield* Queue.size()]
      }).pipe(Effect.provide(App.layerTest))
      expect([yield* once, yield* once]).toEqual(Array(2).fill(["sqlite", "memory", "array", 1]))
    })
  )

  it.effect("traces a request through its query, dispatch and job, and counts it in the metrics", () =>
    Effect.gen(function* () {
      const spans: Array<Tracer.Span> = []
      const standard = yield* Effect.tracer
      const tracer = Tracer.make({
        context: (run) => run(),
        span: (...args) => spans[spans.push(standard.span(...args)) - 1]!
      })
      const save = Effect.all([
        Effect.flatMap(SqlClient, (sql) => sql`SELECT 1`),
        Cache.get("missing"),
        EventBus.dispatch(new Saved()),
        Queue.push(Mail)
      ])
      const app = Layer.merge(
        Router.routes(Route.post("/saves", () => Repo.transaction(save))),
        Queue.handle(Mail, () => Effect.withSpan(Effect.void, "handler"))
      )
      yield* Effect.all([Router.dispatch("POST", "/saves"), Queue.counts, Queue.runPending()]).pipe(
        Effect.provide(app),
        Effect.provide(App.layerTest),
        Effect.withTracer(tracer)
      )
      const { traceId } = spans.find(({ kind }) => kind === "server")!
      const names = spans.filter((span) => span.traceId === traceId).map(({ name }) => name)
      expect(names).toEqual(expect.arrayContaining(["sql.execute", expect.stringMatching(/dispatch/)]))
      const job = Option.getOrThrow(spans.find(({ name }) => name === "handler")!.parent) as Tracer.Span
      expect([job.traceId, ...job.links.map(({ span }) => span.traceId)]).toContain(traceId)
      expect((yield* Metric.snapshot).map(({ metricKey }) => metricKey.name)).toEqual(
        expect.arrayContaining(["keelson_http_requests", "keelson_queue_depth", "keelson_cache_misses"])
      )
    })
  )
})
