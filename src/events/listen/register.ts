import { Effect, type Scope } from "effect"
import { captureServices } from "../../base/services.js"
import { afterCommit } from "../../database/Database.js"
import { inSavepoint } from "../../database/internal.js"
import { call, noResult, Propagation } from "../dispatch/deliver.js"
import { nameOf, type Target } from "../event.js"
import { connectQueue, throughQueue } from "../queued/jobs.js"
import { addClass } from "../queued/stored.js"
import type { EventBusState } from "../state.js"
import { checkListener, type Listener, type ListenOptions } from "./listener.js"
import type { Registered } from "./registry.js"

const skip = Effect.succeed(noResult)

const withoutResult =
  (listener: Listener): Listener =>
  (event, delivery) =>
    Effect.as(call(listener, event, delivery), noResult)

/** A failed statement aborts its transaction, so only a savepoint keeps that failure from the other listeners. */
const isolate =
  (name: string, listener: Listener): Listener =>
  (event, delivery) =>
    Effect.catchAllCause(inSavepoint(Effect.suspend(() => call(listener, event, delivery))), (cause) =>
      Effect.logError("An isolated listener failed", cause).pipe(
        Effect.annotateLogs({ listener: name, event: event._tag }),
        Effect.as(noResult)
      )
    )

const deferred =
  (listener: Listener): Listener =>
  (event, { extra }) =>
    Effect.as(afterCommit(Effect.suspend(() => listener(event, new Propagation(extra)))), noResult)

const guarded =
  (passes: NonNullable<ListenOptions["when"]>, listener: Listener): Listener =>
  (event, delivery) =>
    passes(event, delivery) ? listener(event, delivery) : skip

/**
 * Checks a definition at once, and gives the effect that registers it until the scope closes. The registry sends a
 * listener only the events of its target, with the services captured here, which is why both types can be erased.
 */
export const registration = (
  target: Target,
  typedListener: Listener<never, unknown>,
  typedOptions: ListenOptions<never> = {},
  endStream?: () => void
): ((state: EventBusState) => Effect.Effect<void, never, Scope.Scope>) => {
  const listener = typedListener as Listener
  const { priority = 0, when, once, isolated, afterCommit, queued } = typedOptions as ListenOptions
  const key = nameOf(target)
  const name = checkListener(key, listener, typedOptions)

  const prepare = (state: EventBusState, entry: Registered): Effect.Effect<void, never, Scope.Scope> =>
    Effect.gen(function* () {
      if (typeof target !== "string") yield* addClass(state, target)
      if (endStream === undefined) state.knownTargets.set(key, true)
      yield* connectQueue(state)
      let run = listener
      if (queued)
        run = withoutResult(yield* throughQueue(state, `${name} on ${key}`, run, queued === true ? {} : queued))
      // This guard is inside `deferred`, so an event that is rolled back does not use up an after-commit `once`.
      if (once || afterCommit) run = guarded(() => (once ? state.registry.remove(entry) : entry.active), run)
      if (afterCommit) run = deferred(isolate(name, run))
      if (when !== undefined) run = guarded(when, run)
      entry.run = isolated || (afterCommit && when !== undefined) ? isolate(name, run) : run
    })

  return (state) =>
    Effect.gen(function* () {
      const services = state.latestServices.sharedWith(yield* captureServices())
      state.latestServices = services
      const remove = (entry: Registered) => Effect.sync(() => state.registry.remove(entry))
      // Its place in the order is taken first, so that layers built side by side keep the order written.
      const entry = yield* Effect.acquireRelease(
        Effect.sync(() => state.registry.add({ target: key, name, priority, services, endStream, run: () => skip })),
        remove
      )
      yield* Effect.onError(prepare(state, entry), () => remove(entry))
    })
}
