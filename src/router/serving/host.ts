import { Context, Effect, Runtime, RuntimeFlags, type Tracer } from "effect"
import { type FiberStarter, fiberStarter } from "../../base/effectInternals.js"
import { hasTracer } from "../../base/tracing.js"
import { currentExchange, type Exchange } from "../request/exchange.js"

/** What requests inherit from whoever serves them: the logger, tracer, Clock and ConfigProvider. */
export interface Host {
  readonly traced: boolean
  readonly span: Tracer.AnySpan | undefined
  /** Starts the fiber of a request, which is uninterruptible at first. */
  readonly startRequest: FiberStarter<Exchange | undefined>
  /** Runs other work in the background. */
  readonly run: (effect: Effect.Effect<unknown>) => void
}

export const currentHost: Effect.Effect<Host> = Effect.withFiberRuntime((fiber, status) => {
  const fiberRefs = fiber.getFiberRefs()
  const runtimeFlags = RuntimeFlags.enable(status.runtimeFlags, RuntimeFlags.Interruption)
  const uninterruptible = RuntimeFlags.disable(runtimeFlags, RuntimeFlags.Interruption)
  return Effect.succeed({
    traced: hasTracer(fiber),
    span: fiber.currentSpan,
    startRequest: fiberStarter(fiberRefs, uninterruptible, currentExchange),
    run: Runtime.runFork(Runtime.make({ context: Context.empty(), fiberRefs, runtimeFlags }))
  })
})
