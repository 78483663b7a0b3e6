import { Context, DefaultServices, Effect, Tracer } from "effect"
import type { AnyFiber } from "./effectInternals.js"

const defaultTracer = Context.get(DefaultServices.liveServices, Tracer.Tracer)

/** Effect's default tracer sends spans nowhere, so making them would be pure cost. */
export const hasTracer = (fiber: AnyFiber): boolean => fiber.currentTracer !== defaultTracer

/** Runs `effect` in a span when a tracer is installed, and as it is otherwise. */
export const traced = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  name: string,
  options?: () => Tracer.SpanOptions
): Effect.Effect<A, E, R> =>
  Effect.withFiberRuntime<A, E, R>((fiber) =>
    hasTracer(fiber) ? Effect.withSpan(effect, name, { ...options?.(), captureStackTrace: false }) : effect
  )

/** The fiber's current span as a W3C traceparent. */
export const traceparentOf = (fiber: AnyFiber): string | undefined => {
  const span = hasTracer(fiber) ? fiber.currentSpan : undefined
  return span && `00-${span.traceId}-${span.spanId}-${span.sampled ? "01" : "00"}`
}

const w3c = /^(?!ff)[\da-f]{2}-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(?:-|$)/

/** The span that a traceparent names, or undefined if it is not valid. */
export const parseTraceparent = (traceparent: string | null | undefined): Tracer.ExternalSpan | undefined => {
  const [, traceId, spanId, flags = ""] = w3c.exec(traceparent ?? "") ?? []
  if (traceId === undefined || spanId === undefined) return undefined
  return Tracer.externalSpan({ traceId, spanId, sampled: (Number.parseInt(flags, 16) & 1) === 1 })
}
