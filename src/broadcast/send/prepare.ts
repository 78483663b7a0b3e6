import { Effect } from "effect"
import type { BroadcastError } from "../errors.js"
import { toEnvelopes, toMessage } from "../messages.js"
import { type Broadcaster, broadcasterState } from "../service.js"
import { type Broadcastable, type Outgoing, outgoingOf } from "./events.js"

/** An event's broadcast, checked and made of plain JSON, to be stored and sent later. Undefined with no channels. */
export const prepare = (
  broadcaster: Broadcaster,
  source: Broadcastable
): Effect.Effect<Outgoing | undefined, BroadcastError> =>
  Effect.gen(function* () {
    const { channels, event, payload } = yield* outgoingOf(source)
    const maxBytes = broadcasterState.find(broadcaster)?.maxPayloadBytes ?? Number.POSITIVE_INFINITY
    const [first] = yield* toEnvelopes(channels, event, payload, maxBytes)
    return first && { channels, event, payload: toMessage(first).payload }
  })
