import { Effect } from "effect"
import { currentFrame } from "./frames.js"

/**
 * Lets `effect` read in a transaction whose last statement failed, to find out why. The transaction can still only
 * roll back. It works on SQLite alone: PostgreSQL itself refuses every further statement.
 */
export const afterFailure = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.locallyWith(effect, currentFrame, (frame) => frame && { ...frame, aborted: undefined })
