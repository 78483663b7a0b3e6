import { Either } from "effect"
import { isName } from "../../base/checks.js"
import { stringify } from "../../base/json.js"
import { type BroadcastError, invalid } from "../errors.js"
import { channelNames } from "../messages.js"

/** Someone who joins a channel. */
export interface User {
  /** Joins with the same id count as one member. A number is taken as its text. */
  readonly id: string | number
  /** What the others are told, as JSON of at most 4 KB. */
  readonly info?: unknown
}

/** A user on a channel. It is also the payload of `presence:join` and `presence:leave`. */
export interface Member {
  readonly channel: string
  readonly id: string
  /** As it came back from JSON, or null. */
  readonly info: unknown
}

export const joinEvent = "presence:join"
export const leaveEvent = "presence:leave"

/** A member as it is stored. */
export interface StoredMember {
  readonly channel: string
  readonly id: string
  readonly json: string
}

/** No name has a line break, so no two members share a key. */
export const keyOf = ({ channel, id }: StoredMember): string => `${channel}\n${id}`

export const toMember = ({ channel, id, json }: StoredMember): Member => ({ channel, id, info: JSON.parse(json) })

const maxInfoBytes = 4096

export const checkMember = (channel: string, user: User): Either.Either<StoredMember, BroadcastError> =>
  Either.gen(function* () {
    yield* channelNames([channel])
    const id = Number.isFinite(user?.id) ? String(user.id) : user?.id
    if (!isName(id)) {
      return yield* Either.left(invalid("A member needs an id: a number, or 1 to 200 printable characters."))
    }
    const json = yield* Either.try({
      try: () => stringify(user.info),
      catch: (cause) => invalid(`The info of member ${id} cannot be written as JSON: ${cause}`, cause)
    })
    const bytes = Buffer.byteLength(json)
    if (bytes <= maxInfoBytes) return { channel, id, json }
    return yield* Either.left(invalid(`The info of member ${id} is ${bytes} bytes. Keep it within ${maxInfoBytes}.`))
  })
