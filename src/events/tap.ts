import { Effect, type Scope } from "effect"
import { EventBus } from "./EventBus.js"
import type { Event } from "./event.js"

/**
 * Until the scope closes, tells of each call of `dispatch` and `dispatchAsync`, before any listener runs. A worker's
 * delivery of a queued event is not told again.
 */
export const tap = (
  observer: (event: Event, extra: unknown) => void
): Effect.Effect<void, never, EventBus | Scope.Scope> =>
  Effect.flatMap(EventBus, ({ bus: { taps } }) => {
    const own: typeof observer = (event, extra) => observer(event, extra)
    return Effect.acquireRelease(
      Effect.sync(() => void taps.add(own)),
      () => Effect.sync(() => taps.delete(own))
    )
  })
