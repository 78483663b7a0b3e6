import { Cause, type Context, Effect, FiberRef } from "effect"
import { hasTracer, traced } from "../base/tracing.js"
import type { AnyFiber } from "./bus.js"
import { ListenerError } from "./errors.js"
import type { Event } from "./event.js"
import type { Delivery, Listener } from "./listener.js"
import type { Registered } from "./registry.js"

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

/** One dispatch under way. All come through here, hence a hand-written loop: one step a listener, few allocations. */
class Round {
  private readonly base: Context.Context<never>
  private readonly results: Array<unknown> = []
  private index = -1
  private readonly handlers = {
    onSuccess: (result: unknown) => this.next(result),
    onFailure: (cause: Cause.Cause<unknown>) => this.fail(cause)
  }

  constructor(
    private readonly fiber: AnyFiber,
    private readonly listeners: ReadonlyArray<Registered>,
    private readonly event: Event,
    private readonly propagation: Propagation
  ) {
    this.base = fiber.currentContext
  }

  next(result: unknown): Effect.Effect<ReadonlyArray<unknown>, ListenerError> {
    if (result !== noResult) this.results.push(result)
    if (result !== false && !this.propagation.stopped) {
      while (++this.index < this.listeners.length) {
        const listener = this.listeners[this.index]
        if (listener?.active) return Effect.matchCauseEffect(this.start(listener), this.handlers)
      }
    }
    return Effect.succeed(this.results)
  }

  private start({ name, run, services }: Registered): Effect.Effect<unknown, unknown> {
    const context = services.over(this.base)
    const effect = call(run, this.event, this.propagation)
    const step = hasTracer(this.fiber) ? traced(effect, `event.listener ${name}`) : effect
    return context === this.fiber.currentContext ? step : Effect.zipRight(setContext(context), step)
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
  const round = new Round(fiber, listeners, event, new Propagation(extra))
  for (const { services } of listeners) {
    if (services.over(base) !== base) return restoring(base, round)
  }
  return round.next(noResult)
}

const restoring = (base: Context.Context<never>, round: Round): Effect.Effect<ReadonlyArray<unknown>, ListenerError> =>
  Effect.ensuring(
    Effect.suspend(() => round.next(noResult)),
    setContext(base)
  )
