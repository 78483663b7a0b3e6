import { Deferred, Effect, FiberId } from "effect"
import { nextTurn } from "../../base/realTime.js"
import { type DatabaseError, transactionOf } from "../../database/internal.js"
import { type Member, toMember } from "./members.js"
import type { PresenceState } from "./state.js"
import { distinctMembers } from "./write.js"

type Listed = Effect.Effect<ReadonlyArray<Member>, DatabaseError>

const read = ({ store }: PresenceState, channel: string): Listed =>
  Effect.map(store.onChannel(channel), (rows) => Array.from(distinctMembers(rows).values(), toMember))

/**
 * Callers that ask together share one read and one list, or a crowd would take memory by the square of its size. Nobody
 * joins a read that has begun, so no answer is older than its question. A transaction reads for itself.
 */
export const listMembers = (state: PresenceState, channel: string): Listed =>
  Effect.withFiberRuntime((fiber) => {
    if (transactionOf(fiber) !== undefined) return read(state, channel)
    const known = state.nextLists.get(channel)
    if (known !== undefined) return Deferred.await(known)
    const next = Deferred.unsafeMake<ReadonlyArray<Member>, DatabaseError>(FiberId.none)
    const begin = Effect.suspend(() => {
      state.nextLists.delete(channel)
      return read(state, channel)
    })
    const announce = Effect.sync(() => state.nextLists.set(channel, next))
    const start = Effect.forkDaemon(Effect.intoDeferred(Effect.zipRight(nextTurn, begin), next))
    return Effect.zipRight(Effect.uninterruptible(Effect.zipRight(announce, start)), Deferred.await(next))
  })
