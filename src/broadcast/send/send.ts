import { Effect, Either } from "effect"
import { hasTracer, traced } from "../../base/tracing.js"
import { transactionOf } from "../../database/internal.js"
import type { BroadcastError } from "../errors.js"
import { type Channels, toEnvelopes } from "../messages.js"
import type { BroadcasterState } from "../state.js"

/** Checks and encodes a message at once. A driver that cannot join the open transaction gets it after the commit. */
export const send = (
  { driver, maxPayloadBytes }: BroadcasterState,
  channels: Channels,
  event: string,
  payload: unknown
): Effect.Effect<void, BroadcastError> =>
  Effect.withFiberRuntime((fiber) => {
    const publish = (): Effect.Effect<void, BroadcastError> => {
      const envelopes = toEnvelopes(channels, event, payload, maxPayloadBytes)
      if (Either.isLeft(envelopes)) return Effect.fail(envelopes.left)
      if (envelopes.right.length === 0) return Effect.void
      const transaction = driver.transactional ? undefined : transactionOf(fiber)
      if (transaction === undefined) return driver.publish(envelopes.right)
      transaction.afterCommit.add(Effect.suspend(() => driver.publish(envelopes.right)))
      return Effect.void
    }
    if (!hasTracer(fiber)) return publish()
    return traced(Effect.suspend(publish), "broadcast.send", () => ({
      kind: "producer",
      attributes: { "messaging.destination.name": String(channels), "broadcast.event": event }
    }))
  })
