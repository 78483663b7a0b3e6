import { Effect, Exit, Fiber, Scope } from "effect"
import { closeIfUnused } from "../../base/effectInternals.js"
import type { Exchange } from "../request/exchange.js"
import { changed, type Open, type Response } from "../response/outgoing.js"
import type { Host } from "./host.js"

const closingWith =
  (open: Open, close: () => void): Open =>
  (sink) => {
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

/**
 * Closes the request's scope, and gives `exit`. The scope closes later instead if something still uses it: a pushed
 * body, or a handler that has timed out and not yet stopped.
 */
export const closeScope = (
  exit: Exit.Exit<Response>,
  scope: Scope.CloseableScope,
  { stragglers }: Exchange,
  host: Host
): Effect.Effect<Response> => {
  const isPushed = Exit.isSuccess(exit) && typeof exit.value.body === "function"
  if (!isPushed && stragglers === undefined && closeIfUnused(scope, exit)) return exit
  const now = Effect.catchAllCause(Scope.close(scope, exit), (cause) =>
    Effect.logError("A request's finalizer failed.", cause)
  )
  const later = () => host.run(stragglers === undefined ? now : Effect.zipRight(Fiber.awaitAll(stragglers), now))
  if (Exit.isSuccess(exit) && typeof exit.value.body === "function") {
    return Effect.succeed(changed(exit.value, { body: closingWith(exit.value.body, later) }))
  }
  return Effect.zipRight(stragglers === undefined ? now : Effect.sync(later), exit)
}
