import { Effect, type FiberRefs, Runtime, RuntimeFlags, type Tracer } from "effect"
import { hasTracer } from "../../base/tracing.js"

/** What requests inherit from whoever serves them: the logger, tracer, Clock and ConfigProvider. */
export interface Host {
  readonly fiberRefs: FiberRefs.FiberRefs
  readonly runtimeFlags: RuntimeFlags.RuntimeFlags
  readonly traced: boolean
  readonly span: Tracer.AnySpan | undefined
  readonly run: (effect: Effect.Effect<unknown>) => void
}

export const currentHost: Effect.Effect<Host> = Effect.withFiberRuntime((fiber, status) => {
  const fiberRefs = fiber.getFiberRefs()
  const runtimeFlags = RuntimeFlags.enable(status.runtimeFlags, RuntimeFlags.Interruption)
  const run = Runtime.runFork(Runtime.make({ context: Runtime.defaultRuntime.context, fiberRefs, runtimeFlags }))
  return Effect.succeed({ fiberRefs, runtimeFlags, traced: hasTracer(fiber), span: fiber.currentSpan, run })
})
