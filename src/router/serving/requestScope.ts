import { type Cause, Effect, Exit, Scope } from "effect"
import { changed, type Open, type Response } from "../response/outgoing.js"
import type { Host } from "./host.js"

const closingWith =
  (open: Open, scope: Scope.CloseableScope, host: Host): Open =>
  (sink) => {
    const close = () => host.run(Effect.catchAllCause(Scope.close(scope, Exit.void), logFinalizer))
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

const logFinalizer = (cause: Cause.Cause<never>) => Effect.logError("A request's finalizer failed.", cause)

/** Closes the request's scope now, or with the end of its body if that is pushed. */
export const closeScope = (
  exit: Exit.Exit<Response>,
  scope: Scope.CloseableScope,
  host: Host
): Effect.Effect<Response> => {
  if (Exit.isSuccess(exit) && typeof exit.value.body === "function") {
    return Effect.succeed(changed(exit.value, { body: closingWith(exit.value.body, scope, host) }))
  }
  return Effect.matchCauseEffect(Scope.close(scope, exit), {
    onSuccess: () => exit,
    onFailure: (cause) => Effect.zipRight(logFinalizer(cause), exit)
  })
}
