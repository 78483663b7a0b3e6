import { Cause, Effect, Iterable } from "effect"
import type { DatabaseError } from "../../database/internal.js"
import { broadcasterState } from "../service.js"
import { joinEvent, keyOf, leaveEvent, type StoredMember, toMember } from "./members.js"
import { nowOn, type PresenceState } from "./state.js"

const membersPerTransaction = 500

interface Change {
  readonly member: StoredMember
  readonly present: boolean
}

/** The first row of each member, by key. */
export const distinctMembers = (rows: ReadonlyArray<StoredMember>): Map<string, StoredMember> => {
  const members = new Map<string, StoredMember>()
  for (const row of rows) if (!members.has(keyOf(row))) members.set(keyOf(row), row)
  return members
}

/** Who is now on a channel, among at least these members. */
const presentAmong = (
  { store }: PresenceState,
  members: ReadonlyArray<StoredMember>
): Effect.Effect<Map<string, StoredMember>, DatabaseError> =>
  Effect.map(store.ofUsers([...new Set(members.map(({ id }) => id))]), distinctMembers)

const announce = ({ broadcaster }: PresenceState, changes: ReadonlyArray<Change>): Effect.Effect<void> =>
  Effect.forEach(
    changes,
    ({ member, present }) =>
      Effect.catchAll(broadcaster.to(member.channel, present ? joinEvent : leaveEvent, toMember(member)), (error) =>
        Effect.logWarning("Could not broadcast a change of presence", Cause.fail(error))
      ),
    { discard: true }
  )

/**
 * A driver that sends after the commit may deliver one process's leave after another's later join. So whoever has
 * announced a change looks again, and announces the opposite if it no longer holds.
 */
const correct = (state: PresenceState, changes: ReadonlyArray<Change>): Effect.Effect<void, DatabaseError> =>
  Effect.gen(function* () {
    if (changes.length === 0) return
    const now = yield* presentAmong(
      state,
      changes.map(({ member }) => member)
    )
    const corrections = changes
      .filter(({ member, present }) => now.has(keyOf(member)) !== present)
      .map(({ member, present }) => ({ member: now.get(keyOf(member)) ?? member, present: !present }))
    yield* announce(state, corrections)
    yield* correct(state, corrections)
  })

/**
 * Renews or takes this process's lease, and says whether it has one. With no members it lets the lease run out. A
 * process that had lost its lease has lost its rows too, and writes them again.
 */
const settleLease = (state: PresenceState, now: number): Effect.Effect<boolean, DatabaseError> =>
  Effect.gen(function* () {
    if (state.local.size === 0) return yield* Effect.as(state.store.renewLease(now), false)
    if (yield* state.store.renewLease(now + state.leaseMillis)) return true
    yield* state.store.takeLease(now + state.leaseMillis)
    for (const [key, member] of state.local) state.unwritten.set(key, member)
    return true
  })

/** Writes these members as `local` has them, drops those of dead processes, and announces who came and went. */
const writeBatch = (
  state: PresenceState,
  batch: ReadonlyArray<StoredMember>
): Effect.Effect<ReadonlyArray<Change>, DatabaseError> =>
  Effect.gen(function* () {
    const { store } = state
    const now = nowOn(state)
    const hasLease = yield* settleLease(state, now)
    const dead = yield* store.removeExpiredLeases(now)
    const touched = [
      ...distinctMembers(dead.length === 0 ? batch : [...batch, ...(yield* store.ofProcesses(dead))]).values()
    ]
    if (touched.length === 0) return []
    const before = yield* presentAmong(state, touched)
    if (dead.length > 0) yield* store.removeProcesses(dead)
    for (const member of batch) {
      const local = hasLease ? state.local.get(keyOf(member)) : undefined
      yield* local === undefined ? store.remove(member) : store.add(local, local.joinedAt)
    }
    const after = yield* presentAmong(state, touched)
    const changes = touched.flatMap((member): Array<Change> => {
      const [was, is] = [before.get(keyOf(member)), after.get(keyOf(member))]
      if (is !== undefined) return was === undefined ? [{ member: is, present: true }] : []
      return was === undefined ? [] : [{ member: was, present: false }]
    })
    yield* announce(state, changes)
    return changes
  })

/** Writes at least what is unwritten as it starts. After a failure the rest stays unwritten. */
export const writeRound = (state: PresenceState): Effect.Effect<void, DatabaseError> =>
  Effect.gen(function* () {
    const { store, unwritten } = state
    const isOrdered = broadcasterState.find(state.broadcaster)?.driver.transactional === true
    let left = unwritten.size
    do {
      const batch = [...Iterable.take(unwritten.values(), membersPerTransaction)]
      for (const member of batch) unwritten.delete(keyOf(member))
      const putBack = Effect.sync(() => batch.forEach((member) => unwritten.set(keyOf(member), member)))
      const changes = yield* Effect.onError(store.exclusively(writeBatch(state, batch)), () => putBack)
      if (!isOrdered) yield* correct(state, changes)
      left -= membersPerTransaction
    } while (left > 0)
  })
