import { Effect, type Scope } from "effect"
import { afterCommit } from "../database/Database.js"
import { inSavepoint } from "../database/internal.js"
import type { Bus } from "./bus.js"
import { call, noResult, Propagation } from "./deliver.js"
import { nameOf, type Target } from "./event.js"
import { checkListener, type Listener, type ListenOptions } from "./listener.js"
import { connect, throughQueue } from "./queued.js"
import type { Registered } from "./registry.js"
import { capture } from "./services.js"
import { declare } from "./stored.js"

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
  onRemove?: () => void
): ((bus: Bus) => Effect.Effect<void, never, Scope.Scope>) => {
  const listener = typedListener as Listener
  const { priority = 0, when, once, isolated, afterCommit, queued } = typedOptions as ListenOptions
  const key = nameOf(target)
  const name = checkListener(key, listener, typedOptions)

  const prepare = (bus: Bus, entry: Registered): Effect.Effect<void, never, Scope.Scope> =>
    Effect.gen(function* () {
      if (typeof target !== "string") yield* declare(bus, target)
      yield* connect(bus)
      let run = listener
      if (queued) run = withoutResult(yield* throughQueue(bus, `${name} on ${key}`, run, queued === true ? {} : queued))
      // Asked as it is about to run, so that an event that is rolled back does not spend an after-commit `once`.
      if (once || afterCommit) run = guarded(() => (once ? bus.registry.remove(entry) : entry.active), run)
      if (afterCommit) run = deferred(isolate(name, run))
      if (when !== undefined) run = guarded(when, run)
      entry.run = isolated || (afterCommit && when !== undefined) ? isolate(name, run) : run
    })

  return (bus) =>
    Effect.gen(function* () {
      const services = bus.services.or(yield* capture)
      bus.services = services
      const remove = (entry: Registered) => Effect.sync(() => bus.registry.remove(entry))
      // Its place in the order is taken first, so that layers built side by side keep the order written.
      const entry = yield* Effect.acquireRelease(
        Effect.sync(() => bus.registry.add({ target: key, name, priority, services, onRemove, run: () => skip })),
        remove
      )
      yield* Effect.onError(prepare(bus, entry), () => remove(entry))
    })
}
