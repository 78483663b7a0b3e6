import type { Clock, Deferred, Effect } from "effect"
import type { DatabaseError } from "../../database/internal.js"
import type { BroadcastError } from "../errors.js"
import type { Broadcaster } from "../service.js"
import type { Member, StoredMember } from "./members.js"
import type { PresenceStore } from "./store.js"

/** A member of this process, and how many of its joins are open here. */
export interface LocalMember extends StoredMember {
  readonly joinedAt: number
  joins: number
}

/** What the operations of one Presence share. `local` is the truth, and one fiber brings the database in line with it. */
export interface PresenceState {
  readonly store: PresenceStore
  readonly broadcaster: Broadcaster
  readonly clock: Clock.Clock
  readonly leaseMillis: number
  /** By `keyOf`. */
  readonly local: Map<string, LocalMember>
  /** The members whose rows may differ from `local`, by `keyOf`. */
  readonly unwritten: Map<string, StoredMember>
  /** By channel, the reads of members that are about to begin. */
  readonly nextLists: Map<string, Deferred.Deferred<ReadonlyArray<Member>, DatabaseError>>
  /** Opened when `local` gains a member. */
  readonly joined: Effect.Latch
  /** Opened when there is something to write. */
  readonly due: Effect.Latch
  /** The outcome of the next round of writes to begin. */
  nextRound: Deferred.Deferred<void, BroadcastError>
  isWriting: boolean
  closed: boolean
}

export const nowOn = ({ clock }: PresenceState): number => Math.floor(clock.unsafeCurrentTimeMillis())
