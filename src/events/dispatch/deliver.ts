import { Cause, type Context, Effect, FiberRef } from "effect"
import type { AnyFiber } from "../../base/effectInternals.js"
import { hasTracer, traced } from "../../base/tracing.js"
import { ListenerError } from "../errors.js"
import type { Event } from "../event.js"
import type { Delivery, Listener } from "../listen/listener.js"
import type { Registered } from "../listen/registry.js"

/** The result of a listener that has none to give, because it was skipped, failed in isolation or runs later. */
export const noResult: unique symbol = Symbol()

export class Propagation implements Delivery {
  stopped = false

  constructor(readonly extra: unknown) {}

  get stopPropagation(): Effect.Effect<void> {
    return Effect.sync(() => {
      this.stopped = true
    })
  }
}

/** Calls a listener, and turns what it throws, or a result that is no Effect, into a defect. */
export const call = (listener: Listener, event: Event, delivery: Delivery): Effect.Effect<unknown, unknown> => {
  try {
    const effect = listener(event, delivery)
    if (effect?.[Effect.EffectTypeId] !== undefined) return effect
    throw new TypeError("It did not return an Effect. Use Effect.sync or Effect.promise.")
  } catch (error) {
    return Effect.die(error)
  }
}

const setContext = (context: Context.Context<never>): Effect.Effect<void> =>
  FiberRef.set(FiberRef.currentContext, context)

/** One dispatch under way. It is written by hand, and not with `Effect.forEach`, to take fewer steps for each listener. */
class Dispatch {
  private readonly base: Context.Context<never>
  private readonly results: Array<unknown> = []
  private index = -1

  constructor(
    private readonly fiber: AnyFiber,
    private readonly listeners: ReadonlyArray<Registered>,
    private readonly event: Event,
    private readonly propagation: Propagation
  ) {
    this.base = fiber.currentContext
  }

  /** Takes the result of the latest listener, and goes on to those after it. */
  next(result: unknown): Effect.Effect<ReadonlyArray<unknown>, ListenerError> {
    if (result !== noResult) this.results.push(result)
    if (result === false || this.propagation.stopped) return Effect.succeed(this.results)
    let listener = this.listeners[++this.index]
    while (listener?.active === false) listener = this.listeners[++this.index]
    if (listener === undefined) return Effect.succeed(this.results)
    const effect = call(listener.run, this.event, this.propagation)
    return this.run(listener, hasTracer(this.fiber) ? traced(effect, `event.listener ${listener.name}`) : effect)
  }

  private run(
    { services }: Registered,
    effect: Effect.Effect<unknown, unknown>
  ): Effect.Effect<ReadonlyArray<unknown>, ListenerError> {
    const context = services.over(this.base)
    return Effect.matchCauseEffect(
      context === this.fiber.currentContext ? effect : Effect.zipRight(setContext(context), effect),
      { onSuccess: (result) => this.next(result), onFailure: (cause) => this.fail(cause) }
    )
  }

  private fail(cause: Cause.Cause<unknown>): Effect.Effect<never, ListenerError> {
    const listener = this.listeners[this.index]?.name ?? ""
    return Effect.fail(new ListenerError({ listener, event: this.event._tag, cause: Cause.squash(cause) }))
  }
}

/** Runs listeners in turn and gives their results. It calls the first at once, so `fiber` must be the running one. */
export const deliver = (
  fiber: AnyFiber,
  listeners: ReadonlyArray<Registered>,
  event: Event,
  extra: unknown
): Effect.Effect<ReadonlyArray<unknown>, ListenerError> => {
  const base = fiber.currentContext
  const dispatch = new Dispatch(fiber, listeners, event, new Propagation(extra))
  for (const { services } of listeners) {
    if (services.over(base) !== base) return restoring(base, dispatch)
  }
  return dispatch.next(noResult)
}

const restoring = (
  base: Context.Context<never>,
  dispatch: Dispatch
): Effect.Effect<ReadonlyArray<unknown>, ListenerError> =>
  Effect.ensuring(
    Effect.suspend(() => dispatch.next(noResult)),
    setContext(base)
  )
