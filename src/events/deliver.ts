import { Cause, Effect } from "effect"
import { ListenerError } from "./errors.js"
import type { Event } from "./event.js"
import type { Delivery } from "./listener.js"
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

/**
 * Runs listeners in turn and gives their results. Every dispatch comes through here, hence a hand-written loop with
 * one step a listener and one error handler in all.
 */
export const deliver = (
  listeners: ReadonlyArray<Registered>,
  event: Event,
  extra: unknown
): Effect.Effect<ReadonlyArray<unknown>, ListenerError> => {
  const results: Array<unknown> = []
  const propagation = new Propagation(extra)
  let index = -1
  const next = (result: unknown): Effect.Effect<ReadonlyArray<unknown>, unknown> => {
    if (result !== noResult) results.push(result)
    if (result !== false && !propagation.stopped) {
      while (++index < listeners.length) {
        const listener = listeners[index]
        if (listener?.active) return Effect.flatMap(listener.run(event, propagation), next)
      }
    }
    return Effect.succeed(results)
  }
  return Effect.catchAllCause(
    Effect.suspend(() => next(noResult)),
    (cause) =>
      Effect.fail(
        new ListenerError({ listener: listeners[index]?.name ?? "", event: event._tag, cause: Cause.squash(cause) })
      )
  )
}
