import {
  type Cause,
  Context,
  Effect,
  Exit,
  Fiber,
  type FiberRefs,
  Runtime,
  RuntimeFlags,
  Scope,
  type Tracer
} from "effect"
import { hasTracer } from "../base/tracing.js"
import type { RouterConfig } from "./config.js"
import { inFlight, inSpan, makeRecorder, noLabels } from "./observe.js"
import type { Incoming } from "./request/bodyBytes.js"
import { currentExchange, Exchange, type Load } from "./request/exchange.js"
import { MemorySink } from "./response/memorySink.js"
import { changed, isResponse, jsonHeaders, type Open, Outgoing, type Response } from "./response/outgoing.js"
import { isDone } from "./routing/pipeline.js"
import { Registry } from "./routing/registry.js"
import type { Services } from "./routing/services.js"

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

/** Fixed, so that a refusal runs no middleware and costs next to nothing. */
export const unavailable: Response = new Outgoing(
  503,
  { ...jsonHeaders, "retry-after": "1" },
  JSON.stringify({ message: "The server cannot take this request now. Try again shortly." })
)

export const responseOf = (exit: Exit.Exit<Response>): Response => (Exit.isSuccess(exit) ? exit.value : unavailable)

/** The status under which a request is counted when its client left before the answer. */
const clientLeft = 499

const withoutBody = (response: Response, method: string): Response => {
  const { status, body } = response
  if (body === undefined) return response
  if (status === 204 || status === 205 || status === 304) return changed(response, { body: undefined })
  if (method !== "HEAD") return response
  const length = typeof body === "function" ? {} : { "content-length": `${Buffer.byteLength(body)}` }
  return changed(response, { body: undefined, headers: { ...response.headers, ...length } })
}

const closingWith =
  (open: Open, scope: Scope.CloseableScope, host: Host): Open =>
  (sink) => {
    const close = () => host.run(Effect.catchAllCause(Scope.close(scope, Exit.void), logFinalizer))
    try {
      const cleanup = open(sink)
      return () => {
        try {
          cleanup()
        } finally {
          close()
        }
      }
    } catch (error) {
      close()
      throw error
    }
  }

const logFinalizer = (cause: Cause.Cause<never>) => Effect.logError("A request's finalizer failed.", cause)

/** The request's scope lasts as long as a pushed body, and no longer. */
const closeScope = (exit: Exit.Exit<Response>, scope: Scope.CloseableScope, host: Host): Effect.Effect<Response> => {
  if (Exit.isSuccess(exit) && typeof exit.value.body === "function") {
    return Effect.succeed(changed(exit.value, { body: closingWith(exit.value.body, scope, host) }))
  }
  return Effect.matchCauseEffect(Scope.close(scope, exit), {
    onSuccess: () => exit,
    onFailure: (cause) => Effect.zipRight(logFinalizer(cause), exit)
  })
}

const makeScope = Scope.make()

/** The one routing core. A binding gives it an `Incoming`, and sends the `Response` that comes of it. */
export class Core {
  readonly registry: Registry
  private readonly load: Load
  private readonly record = makeRecorder()

  constructor(config: RouterConfig) {
    this.registry = new Registry(config)
    this.load = { config, requests: 0, bufferedSize: 0 }
  }

  /** Gives the response, or the fiber that is making it. A binding must open the pushed body of a response. */
  start(incoming: Incoming, host: Host): Response | Fiber.RuntimeFiber<Response> {
    const { load } = this
    const request = new Exchange(incoming, load)
    const target = this.registry.table.route(request)
    if (load.requests >= load.config.maxRequests) {
      this.record(request, unavailable.status, 0)
      return unavailable
    }
    const started = performance.now()
    const respond = host.traced
      ? inSpan(
          Effect.suspend(() => target.run(request)),
          request,
          host.span
        )
      : target.run(request)
    if (!isDone(respond)) return this.fork(request, respond, target.services, host, started)
    this.finish(request, respond.value.status, started)
    return withoutBody(respond.value, request.method)
  }

  private finish(request: Exchange, status: number, started: number): void {
    request.release()
    this.record(request, status, performance.now() - started)
  }

  private count(change: 1 | -1): void {
    this.load.requests += change
    inFlight.unsafeModify(change, noLabels)
  }

  private fork(
    request: Exchange,
    respond: Effect.Effect<Response>,
    shared: Services,
    host: Host,
    started: number
  ): Fiber.RuntimeFiber<Response> {
    const end = (exit: Exit.Exit<Response>, scope: Scope.CloseableScope): Effect.Effect<Response> => {
      this.count(-1)
      this.finish(request, Exit.isSuccess(exit) ? exit.value.status : clientLeft, started)
      return closeScope(exit, scope, host)
    }
    // The request owns this copy, so its scope is put straight in: `Effect.scoped` would cost several copies more.
    const services = new Map(shared.unsafeMap)
    const handle = (scope: Scope.CloseableScope): Effect.Effect<Response> => {
      this.count(1)
      services.set(Scope.Scope.key, scope)
      return Effect.matchCauseEffect(Effect.interruptible(respond), {
        onSuccess: (response) => end(Exit.succeed(withoutBody(response, request.method)), scope),
        onFailure: (cause) => end(Exit.failCause(cause), scope)
      })
    }
    // The fiber starts uninterruptible, so that `end` always runs, at the price of one step instead of a mask.
    const runtimeFlags = RuntimeFlags.disable(host.runtimeFlags, RuntimeFlags.Interruption)
    return Runtime.runFork(
      { context: Context.unsafeMake(services), fiberRefs: host.fiberRefs, runtimeFlags } as Runtime.Runtime<never>,
      Effect.flatMap(makeScope, handle),
      {
        // The fork has just copied the refs for this fiber, so adding to them in place saves a second copy.
        updateRefs: (refs, id) => {
          refs.locals.set(currentExchange, [[id, request]])
          return refs
        }
      }
    )
  }

  /** `start` for a caller that is a fiber itself. Interrupting it interrupts the handler. */
  respond<A, R>(
    incoming: Incoming,
    send: (response: Response, host: Host) => Effect.Effect<A, never, R>
  ): Effect.Effect<A, never, R> {
    return Effect.uninterruptibleMask((restore) =>
      Effect.flatMap(currentHost, (host) => {
        const fiber = this.start(incoming, host)
        if (isResponse(fiber)) return send(fiber, host)
        return restore(fiber.await).pipe(
          Effect.onInterrupt(() => Effect.flatMap(Fiber.interrupt(fiber), (exit) => discard(exit, host))),
          Effect.flatMap((exit) => send(responseOf(exit), host))
        )
      })
    )
  }
}

/** A response that came too late still has to let go of what its pushed body holds. */
const discard = (exit: Exit.Exit<Response>, host: Host): Effect.Effect<void> =>
  Effect.sync(() => {
    if (Exit.isSuccess(exit) && typeof exit.value.body === "function")
      new MemorySink(exit.value, host.run).start(exit.value.body).abort()
  })
