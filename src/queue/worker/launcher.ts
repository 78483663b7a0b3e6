// Tuned for speed: `Effect.scoped` and `Effect.timeout` would cost several times the rest of a short job. Here a handler
// starts at once, and pays for closing a scope only if it has used one, and for a timer only if it has to wait.
import { type Context, Duration, Effect, Exit, Fiber, FiberRef, Runtime, Scope } from "effect"
import {
  type AnyFiber,
  closeIfUnused,
  contextOf,
  type FiberStarter,
  fiberStarter,
  makeScopeNow,
  servicesOf
} from "../../base/effectInternals.js"
import type { Leased } from "../store/claim.js"
import { type Annotations, annotatedWith } from "./logs.js"
import { Reporter } from "./progress.js"

export interface Launch<A, E, R, B, E2> {
  readonly job: Leased
  readonly effect: Effect.Effect<A, E, R>
  /** The only services that it gets, beside a `Scope` and the reporter. */
  readonly services: Context.Context<Exclude<R, Scope.Scope>>
  readonly timeout: Duration.Duration
  readonly report: Reporter
  /** Is given the fiber, unless that has ended at once. */
  readonly onWait: (fiber: AnyFiber) => void
  /** Is given how it ended, or nothing if it was interrupted at the timeout. */
  readonly onEnd: (exit: Exit.Exit<A, E> | undefined) => Effect.Effect<B, E2>
}

/** Runs handlers and hooks in fibers of their own, which all start from the references of one fiber. */
export class Launcher {
  private readonly start: FiberStarter<Annotations>
  private readonly annotations: Annotations

  constructor(parent: AnyFiber) {
    this.annotations = parent.getFiberRef(FiberRef.currentLogAnnotations)
    this.start = fiberStarter(parent.getFiberRefs(), Runtime.defaultRuntimeFlags, FiberRef.currentLogAnnotations)
  }

  run<A, E, R, B, E2>(launch: Launch<A, E, R, B, E2>): Effect.Effect<B, E2> {
    return Effect.uninterruptibleMask((restore) => {
      const scope = makeScopeNow()
      const services = new Map(servicesOf(launch.services)).set(Scope.Scope.key, scope).set(Reporter.key, launch.report)
      const scoped = Effect.onExit(launch.effect, (exit) =>
        closeIfUnused(scope, exit) ? Exit.void : Scope.close(scope, exit)
      )
      // The starter's type has no place for the services that it is given, or for a failure.
      const effect = scoped as unknown as Effect.Effect<A>
      const fiber = this.start(effect, contextOf(services), annotatedWith(this.annotations, launch.job))
      const exit = fiber.unsafePoll()
      if (exit !== null) return restore(launch.onEnd(exit))
      launch.onWait(fiber)
      return Effect.flatMap(this.awaitWithin(fiber, launch.timeout, restore), (end) => restore(launch.onEnd(end)))
    })
  }

  private awaitWithin<A>(
    fiber: Fiber.RuntimeFiber<A>,
    timeout: Duration.Duration,
    restore: <X>(effect: Effect.Effect<X>) => Effect.Effect<X>
  ): Effect.Effect<Exit.Exit<A> | undefined> {
    let timedOut = false
    if (Duration.isFinite(timeout)) {
      const expire = Effect.map(Effect.sleep(timeout), () => {
        timedOut = true
        fiber.unsafeInterruptAsFork(fiber.id())
      })
      const timer = this.start(expire, contextOf(new Map()), this.annotations)
      fiber.addObserver(() => timer.unsafeInterruptAsFork(fiber.id()))
    }
    return Effect.matchCauseEffect(restore(Fiber.await(fiber)), {
      onSuccess: (exit) => Exit.succeed(timedOut ? undefined : exit),
      onFailure: (cause) => Effect.zipRight(Fiber.interrupt(fiber), Effect.failCause(cause))
    })
  }
}
