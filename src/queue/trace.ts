import { type Fiber, Tracer } from "effect"
import { hasTracer } from "../base/tracing.js"

/** The fiber's current span as a W3C traceparent. */
export const traceOf = (fiber: Fiber.RuntimeFiber<unknown, unknown>): string | null => {
  const span = hasTracer(fiber) ? fiber.currentSpan : undefined
  return span === undefined ? null : `00-${span.traceId}-${span.spanId}-${span.sampled ? "01" : "00"}`
}

export const linksTo = (trace: string | null): ReadonlyArray<Tracer.SpanLink> => {
  const [, traceId, spanId, flags] = trace?.split("-") ?? []
  if (traceId === undefined || spanId === undefined) return []
  return [{ _tag: "SpanLink", span: Tracer.externalSpan({ traceId, spanId, sampled: flags === "01" }), attributes: {} }]
}
