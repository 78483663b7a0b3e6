import { randomUUID } from "node:crypto"
import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, Context, Deferred, Effect, type Scope } from "effect"
import { checkOptions } from "../../base/checks.js"
import { Database } from "../../database/Database.js"
import { type BroadcastError, unavailable } from "../errors.js"
import { channelNames } from "../messages.js"
import { Broadcaster } from "../service.js"
import { type PresenceOptions, presenceLeaseMillis } from "../settings.js"
import { listMembers } from "./list.js"
import { checkMember, keyOf, type Member, type StoredMember, type User } from "./members.js"
import { startRounds, written } from "./rounds.js"
import { nowOn, type PresenceState } from "./state.js"
import { makeStore } from "./store.js"

/** Who is on a channel, in all processes. The module's functions document each operation. */
export interface Presence {
  readonly join: (channel: string, user: User) => Effect.Effect<void, BroadcastError, Scope.Scope>
  readonly members: (channel: string) => Effect.Effect<ReadonlyArray<Member>, BroadcastError>
}

export const Presence: Context.Tag<Presence, Presence> = Context.GenericTag("keelson/Presence")

/** Counts one join, and gives the effect that ends it. That does nothing when it is run again. */
const enter = (state: PresenceState, member: StoredMember): Effect.Effect<void> => {
  const key = keyOf(member)
  const local = state.local.get(key) ?? { ...member, joinedAt: nowOn(state), joins: 0 }
  state.local.set(key, local)
  state.joined.unsafeOpen()
  if (local.joins++ === 0) state.unwritten.set(key, local)
  let open = true
  return Effect.sync(() => {
    if (open && --local.joins === 0 && state.local.delete(key)) {
      state.unwritten.set(key, local)
      state.due.unsafeOpen()
    }
    open = false
  })
}

const join = (state: PresenceState, channel: string, user: User): Effect.Effect<void, BroadcastError, Scope.Scope> =>
  Effect.gen(function* () {
    const member = yield* checkMember(channel, user)
    const leave = yield* Effect.acquireRelease(
      Effect.sync(() => enter(state, member)),
      (leave) => leave
    )
    yield* Effect.onError(written(state), () => leave)
  })

const members = (state: PresenceState, channel: string): Effect.Effect<ReadonlyArray<Member>, BroadcastError> =>
  Effect.gen(function* () {
    yield* channelNames([channel])
    const orUnavailable = Effect.mapError(unavailable("presence cannot be read"))
    const isBehind = state.isWriting || state.unwritten.size > 0
    if (isBehind || (yield* orUnavailable(state.store.firstExpiry)) <= nowOn(state)) yield* written(state)
    return yield* orUnavailable(listMembers(state, channel))
  })

export const make = (
  options: PresenceOptions
): Effect.Effect<Presence, ConfigError.ConfigError | SqlError, Database | Broadcaster | Scope.Scope> =>
  Effect.gen(function* () {
    checkOptions("Presence.layerWith", options, ["lease"])
    const leaseMillis = yield* presenceLeaseMillis(options)
    const state: PresenceState = {
      store: yield* makeStore((yield* Database).engine, randomUUID(), leaseMillis),
      broadcaster: yield* Broadcaster,
      clock: yield* Effect.clock,
      leaseMillis,
      local: new Map(),
      unwritten: new Map(),
      nextLists: new Map(),
      joined: yield* Effect.makeLatch(false),
      due: yield* Effect.makeLatch(false),
      nextRound: yield* Deferred.make<void, BroadcastError>(),
      isWriting: false,
      closed: false
    }
    yield* startRounds(state)
    return { join: (channel, user) => join(state, channel, user), members: (channel) => members(state, channel) }
  })
