import { Effect } from "effect"
import { nextTurn, realSleep } from "../../base/realTime.js"
import type { QueueState } from "../state.js"
import { admitMarked } from "../store/keys.js"
import { takeOver } from "../store/leases.js"
import { dueGroups, promoteGroup, promoteOldest } from "../store/promote.js"
import type { Stored } from "../store/store.js"
import type { Survey } from "../store/survey.js"
import { DeclinedSearch } from "./declined.js"
import { inOrder } from "./turns.js"

/** How many queues and priorities are promoted out of turn at a time. */
const urgentGroups = 10

/** Makes jobs claimable: those of dead workers, delayed ones, ones that are set aside, and ones that a key blocks. */
export class Upkeep {
  private readonly declined: DeclinedSearch
  private noTakeoverUntil = 0

  constructor(
    private readonly state: QueueState,
    private readonly queues: ReadonlyArray<string> | undefined
  ) {
    this.declined = new DeclinedSearch(state, queues)
  }

  /** Other workers could not renew their leases during the outage either, so they get the time for a heartbeat. */
  afterOutage(now: number): void {
    this.noTakeoverUntil = now + this.state.leaseMillis / 3
  }

  /** The times at which there is work to do here, although nothing signals it. */
  dueTimes(seen: Survey): ReadonlyArray<number> {
    return [seen.nextDue, this.takeoverAt(seen), seen.hasMarkedKeys ? -Infinity : Infinity]
  }

  isNeeded(seen: Survey, now: number): boolean {
    return seen.hasDeclined || this.dueTimes(seen).some((time) => time <= now)
  }

  /** `count` is the number of jobs that the worker is about to claim. */
  run(seen: Survey, now: number, ownLeases: ReadonlyArray<string>, count: number): Stored<void> {
    const { store } = this.state
    return Effect.gen(this, function* () {
      if (this.takeoverAt(seen) <= now) yield* Effect.zipRight(this.letHoldersRenew(), takeOver(store, now, ownLeases))
      if (seen.nextDue <= now && (yield* promoteOldest(store, now))) yield* this.promoteUrgent(now)
      if (seen.hasDeclined) yield* this.declined.recover(count)
      if (seen.hasMarkedKeys || seen.nextDue <= now) yield* this.admit()
    })
  }

  private takeoverAt(seen: Survey): number {
    return Math.max(seen.nextExpiry, this.noTakeoverUntil)
  }

  /** More jobs are due than one turn promotes. Those that this worker would serve first must not wait for the rest. */
  private promoteUrgent(now: number): Stored<void> {
    const { state } = this
    return Effect.flatMap(dueGroups(state.store, now), (groups) =>
      Effect.forEach(
        inOrder(state, this.queues, groups).slice(0, urgentGroups),
        (group) => promoteGroup(state.store, group, now),
        { discard: true }
      )
    )
  }

  /** Goes through all the marks, so that one key's many pushes hide no other key, but not for ever if more keep coming. */
  private admit(): Stored<void> {
    return Effect.gen(this, function* () {
      const until = performance.now() + 1000
      while ((yield* admitMarked(this.state.store)) && performance.now() < until) yield* nextTurn
    })
  }

  /** A long transaction on SQLite holds up heartbeats too. Those that were waiting behind it go first. */
  private letHoldersRenew(): Stored<void> {
    return Effect.suspend(() => {
      const start = performance.now()
      return Effect.flatMap(this.state.store.writing(Effect.void), () =>
        performance.now() - start > 20 ? realSleep("250 millis") : Effect.void
      )
    })
  }
}
