import { Either } from "effect"
import { isName } from "../base/checks.js"
import { stringify } from "../base/json.js"
import type { Envelope } from "./BroadcastDriver.js"
import { type BroadcastError, invalid } from "./errors.js"

/** One channel's name, or several. */
export type Channels = string | ReadonlyArray<string>

export interface Message {
  readonly channel: string
  readonly event: string
  /** As it came back from JSON, on every driver. */
  readonly payload: unknown
}

const badName = (kind: string, name: unknown): BroadcastError =>
  invalid(
    `Invalid ${kind} name ${JSON.stringify(String(name).slice(0, 60))}. ` +
      "Use 1 to 200 characters, none of them a control character."
  )

/** The distinct names, once they are all valid. */
export const channelNames = (channels: Channels): Either.Either<ReadonlyArray<string>, BroadcastError> => {
  const names: ReadonlyArray<string> = Array.isArray(channels) ? [...new Set(channels)] : [channels]
  const bad = names.findIndex((name) => !isName(name))
  return bad === -1 ? Either.right(names) : Either.left(badName("channel", names[bad]))
}

/** One envelope for each distinct channel, if the names and the payload are valid. */
export const toEnvelopes = (
  channels: Channels,
  event: string,
  payload: unknown,
  maxBytes: number
): Either.Either<ReadonlyArray<Envelope>, BroadcastError> => {
  if (!isName(event)) return Either.left(badName("event", event))
  let json: string
  try {
    json = stringify(payload)
  } catch (cause) {
    return Either.left(invalid(`The payload of "${event}" cannot be written as JSON: ${cause}`, cause))
  }
  const bytes = Buffer.byteLength(json)
  if (bytes > maxBytes) {
    return Either.left(
      invalid(
        `The payload of "${event}" is ${bytes} bytes, over the limit of ${maxBytes}. ` +
          "Send an id for the client to fetch, or raise BROADCAST_MAX_PAYLOAD_SIZE."
      )
    )
  }
  return Either.map(channelNames(channels), (names) => names.map((channel) => ({ channel, event, json })))
}

export const toMessage = ({ channel, event, json }: Envelope): Message => ({
  channel,
  event,
  payload: JSON.parse(json)
})

/** Roughly the memory that a message takes. */
export const weight = (envelope: Envelope): number => envelope.json.length + 128
