import { Effect, Metric, MetricBoundaries, MetricKey, MetricLabel, Option, type Tracer } from "effect"
import { parseTraceparent } from "../../base/tracing.js"
import type { Request } from "../request/exchange.js"
import type { Response } from "../response/outgoing.js"

const requests = MetricKey.counter("keelson_http_requests", { description: "Answered requests", incremental: true })
const seconds = MetricKey.histogram(
  "keelson_http_request_seconds",
  MetricBoundaries.fromIterable([0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10]),
  "The time until a response starts"
)

export const openConnections: Metric.Metric.Gauge<number> = Metric.gauge("keelson_http_connections")

export const inFlight: Metric.Metric.Gauge<number> = Metric.gauge("keelson_http_requests_in_flight")

export const noLabels: ReadonlyArray<MetricLabel.MetricLabel> = []

type Observe = (elapsed: number) => void

/** Holds the registry's own hooks, since `Metric.tagged` would look the metric up again for every request. */
const makeObserver = (method: string, route: string, status: number): Observe => {
  const labels = Object.entries({ method, route, status }).map(([key, value]) => MetricLabel.make(key, `${value}`))
  const count = Metric.globalMetricRegistry.getCounter(MetricKey.taggedWithLabels(requests, labels))
  const time = Metric.globalMetricRegistry.getHistogram(MetricKey.taggedWithLabels(seconds, labels))
  return (elapsed) => {
    count.update(1)
    time.update(elapsed / 1000)
  }
}

const methods = ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS"]

export type Recorder = (request: Request, status: number, elapsedMillis: number) => void

/** Labelled by route, never by path, and with a closed list of methods, so clients cannot add series without end. */
export const makeRecorder = (): Recorder => {
  const byRoute = new Map<string, Map<number, Observe>>()
  return (request, status, elapsed) => {
    const route = Option.getOrUndefined(request.route) ?? ""
    const method = methods.indexOf(request.method)
    const observers = byRoute.get(route) ?? new Map<number, Observe>()
    const key = status * 10 + method
    let observe = observers.get(key)
    if (observe === undefined) {
      observe = makeObserver(methods[method] ?? "OTHER", route, status)
      byRoute.set(route, observers.set(key, observe))
    }
    observe(elapsed)
  }
}

class ServerError extends Error {
  readonly #response: Response

  constructor(response: Response) {
    super(`The request was answered with ${response.status}.`)
    this.#response = response
  }

  get response(): Response {
    return this.#response
  }
}

/** The URL is left out of the span, because it may hold a token. */
export const inSpan = (
  respond: Effect.Effect<Response>,
  request: Request,
  local: Tracer.AnySpan | undefined
): Effect.Effect<Response> => {
  const route = Option.getOrUndefined(request.route)
  const remote = parseTraceparent(request.headers.traceparent)
  const marked = Effect.tap(respond, (response) => {
    const { status } = response
    const annotated = Effect.annotateCurrentSpan("http.response.status_code", status)
    // The span has to end in failure for a tracer to show it as an error.
    return status < 500 ? annotated : Effect.zipRight(annotated, Effect.fail(new ServerError(response)))
  })
  return Effect.withSpan(marked, route === undefined ? request.method : `${request.method} ${route}`, {
    kind: "server",
    // A host that has already continued the client's trace stays in between.
    parent: remote === undefined || remote.traceId === local?.traceId ? local : remote,
    attributes: { "http.request.method": request.method, ...(route && { "http.route": route }) },
    captureStackTrace: false
  }).pipe(Effect.catchAll(({ response }) => Effect.succeed(response)))
}
