import { Effect } from "effect"

/** Nearly every commit or cancelled statement is over by then, and a dead connection does not defeat a timeout. */
const lingerMillis = 100

/** Has a fiber that was interrupted wait a moment for its work to end. `observe` calls `onEnd` when it has. */
export const linger = (observe: (onEnd: () => void) => void): Effect.Effect<void> =>
  Effect.async((resume) => {
    const timer = setTimeout(() => resume(Effect.void), lingerMillis)
    observe(() => {
      clearTimeout(timer)
      resume(Effect.void)
    })
  })
