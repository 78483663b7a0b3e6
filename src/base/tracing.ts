import { Context, DefaultServices, Effect, type Fiber, Tracer } from "effect"

const defaultTracer = Context.get(DefaultServices.liveServices, Tracer.Tracer)

/** Effect's default tracer sends spans nowhere, so making them would be pure cost. */
export const hasTracer = (fiber: Fiber.RuntimeFiber<unknown, unknown>): boolean => fiber.currentTracer !== defaultTracer

/** Runs `effect` in a span when a tracer is installed, and as it is otherwise. */
export const traced = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  name: string,
  options?: () => Tracer.SpanOptions
): Effect.Effect<A, E, R> =>
  Effect.withFiberRuntime<A, E, R>((fiber) =>
    hasTracer(fiber) ? Effect.withSpan(effect, name, { ...options?.(), captureStackTrace: false }) : effect
  )
