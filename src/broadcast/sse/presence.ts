import { Effect, Scope } from "effect"
import type { BroadcastError } from "../errors.js"
import { checkMember, type Member, type User } from "../presence/members.js"
import { Presence } from "../presence/service.js"
import { encodeFields } from "./frames.js"

const maxListed = 10_000

/** Clients that were given the same list share its bytes. */
const frames = new WeakMap<ReadonlyArray<Member>, Uint8Array>()

const frameOf = (members: ReadonlyArray<Member>): Uint8Array => {
  const frame =
    frames.get(members) ?? Buffer.from(encodeFields({ event: "presence:members", data: members.slice(0, maxListed) }))
  frames.set(members, frame)
  return frame
}

/** What a stream with presence does besides serving its channels. */
export interface Attendance {
  /** Joins until the request's scope closes, which is when its stream does. */
  readonly join: Effect.Effect<void, BroadcastError>
  readonly snapshot: Effect.Effect<Uint8Array, BroadcastError>
}

export const attendanceOf = (
  channels: ReadonlyArray<string>,
  user: User
): Effect.Effect<Attendance, never, Presence | Scope.Scope> =>
  Effect.gen(function* () {
    const [presence, scope] = [yield* Presence, yield* Effect.scope]
    // The route makes the user, so a bad one is its mistake and not the client's.
    for (const channel of channels) yield* Effect.orDie(checkMember(channel, user))
    const joins = Effect.forEach(channels, (channel) => presence.join(channel, user), {
      concurrency: "unbounded",
      discard: true
    })
    return {
      join: Scope.extend(joins, scope),
      snapshot: Effect.map(
        Effect.forEach(channels, (channel) => presence.members(channel)),
        (lists) => frameOf(lists.length === 1 ? (lists[0] ?? []) : lists.flat())
      )
    }
  })
