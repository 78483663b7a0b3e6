import { Cause, type Context, Effect, FiberRef } from "effect"
import { hasTracer, traced } from "../base/tracing.js"
import type { AnyFiber } from "./bus.js"
import { ListenerError } from "./errors.js"
import type { Event } from "./event.js"
import { immediately, needsFiber } from "./immediate.js"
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

  constructor(
    private readonly fiber: AnyFiber,
    private readonly listeners: ReadonlyArray<Registered>,
    private readonly event: Event,
    private readonly propagation: Propagation
  ) {
    this.base = fiber.currentContext
  }

  /** Takes the result of the latest listener, and goes on to those after it. */
  next(latest: unknown): Effect.Effect<ReadonlyArray<unknown>, ListenerError> {
    for (let result = latest; ; ) {
      if (result !== noResult) this.results.push(result)
      const listener = result === false || this.propagation.stopped ? undefined : this.listeners[++this.index]
      if (listener === undefined) return Effect.succeed(this.results)
      result = noResult
      if (!listener.active) continue
      const effect = call(listener.run, this.event, this.propagation)
      if (hasTracer(this.fiber)) return this.await(listener, traced(effect, `event.listener ${listener.name}`))
      try {
        result = immediately(effect)
      } catch (error) {
        return this.fail(Cause.die(error))
      }
      if (result === needsFiber) return this.await(listener, effect)
    }
  }

  private await(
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
