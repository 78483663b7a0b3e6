import { Effect, type Scope } from "effect"
import type { Event } from "../event.js"
import { EventBus, eventBusState } from "../service.js"

/**
 * Until the scope closes, tells of each call of `dispatch` and `dispatchAsync`, before any listener runs. A worker's
 * delivery of a queued event is not told again. A mock tells nothing.
 */
export const tap = (
  observer: (event: Event, extra: unknown) => void
): Effect.Effect<void, never, EventBus | Scope.Scope> =>
  Effect.flatMap(EventBus, (bus) => {
    const taps = eventBusState.find(bus)?.taps
    if (taps === undefined) return Effect.void
    const own: typeof observer = (event, extra) => observer(event, extra)
    return Effect.acquireRelease(
      Effect.sync(() => void taps.add(own)),
      () => Effect.sync(() => taps.delete(own))
    )
  })
