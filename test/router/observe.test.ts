import { expect, it } from "@effect/vitest"
import { Effect, Layer, Metric, Option, Tracer } from "effect"
import { Middleware, Route, Router } from "keelson/router"
import { onEachServer } from "./servers.js"

const Routes = Layer.merge(
  Router.use([Middleware.securityHeaders()]),
  Router.routes(
    Route.get("/seen/{id}", () => Effect.withSpan(Effect.succeed("ok"), "work")),
    Route.get("/boom", () => Effect.fail("boom"))
  )
)

onEachServer("requests", (serve) => {
  it.scopedLive("have spans that continue traceparent", () =>
    Effect.gen(function* () {
      const spans = new Map<string, Tracer.Span>()
      const native = yield* Effect.tracer
      const tracer = Tracer.make({
        context: (run) => run(),
        span: (...args) => spans.set(args[0], native.span(...args)).get(args[0])!
      })
      const app = yield* Effect.withTracer(serve(Routes), tracer)
      const traceId = "4bf92f3577b34da6a3ce929d0e0e4736"
      yield* app.get("/seen/1", { traceparent: `00-${traceId}-00f067aa0ba902b7-01` })
      const span = spans.get("GET /seen/{id}")!
      expect(span).toMatchObject({ traceId, kind: "server", status: { exit: { _tag: "Success" } } })
      expect(Object.fromEntries(span.attributes)).toEqual({
        "http.request.method": "GET",
        "http.route": "/seen/{id}",
        "http.response.status_code": 200
      })
      expect(Option.getOrThrow(spans.get("work")!.parent)).toBe(span)
      expect((yield* app.get("/boom", { traceparent: "nonsense" })).status).toBe(500)
      expect(spans.get("GET /boom")!.status).toMatchObject({ exit: { _tag: "Failure" } })
    })
  )

  it.scopedLive("are measured by route, never by path", () =>
    Effect.gen(function* () {
      const reading = (name: string, route?: string) =>
        Effect.map(Metric.snapshot, (pairs) =>
          pairs
            .filter(
              ({ metricKey: key }) => key.name === name && key.tags.find((tag) => tag.key === "route")?.value === route
            )
            .reduce((sum, { metricState: state }: any) => sum + Number(state.count ?? state.value), 0)
        )
      const readings = Effect.all([
        reading("keelson_http_requests", "/seen/{id}"),
        reading("keelson_http_request_seconds", "/seen/{id}"),
        reading("keelson_http_requests", ""),
        reading("keelson_http_requests_in_flight")
      ])
      const app = yield* serve(Routes)
      const before = yield* readings
      for (const path of ["/seen/1", "/seen/2", "/a", "/b", "/c"]) yield* app.get(path)
      expect((yield* readings).map((value, index) => value - before[index]!)).toEqual([2, 2, 3, 0])
    })
  )
})
