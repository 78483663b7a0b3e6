import { Clock, Effect } from "effect"
import { maxInteger } from "../../base/checks.js"
import { realSleep } from "../../base/realTime.js"
import type { QueueState } from "../state.js"
import { claim, type Leased, promote, type Survey, survey } from "../store/claim.js"
import { newLease, takeOver, unclaim } from "../store/leases.js"
import { withinRate } from "../store/rates.js"
import type { Stored } from "../store/store.js"

export interface Wanted {
  readonly free: number
  readonly ahead: number
  /** The leases that the caller holds and renews. */
  readonly ownLeases: ReadonlyArray<string>
}

export interface Found {
  readonly jobs: ReadonlyArray<Leased>
  /** With no jobs: whether some are due, but held back by a rate limit or by another transaction. */
  readonly heldBack: "rate" | "lock" | undefined
  /** With no jobs: the time at which there may be some, though nothing signals it. */
  readonly nextAt: number
}

/** How long a busy worker stays with one queue and priority before it looks at the others again. */
const streakMillis = 50

/** Decides which queue a worker's next jobs come from, and does the upkeep that makes jobs claimable. */
export class Claimer {
  private streak: { readonly last: Leased; readonly until: number } | undefined
  private doubtfulLease: string | undefined
  private noTakeoverUntil = 0

  constructor(
    private readonly state: QueueState,
    private readonly queues: ReadonlyArray<string> | undefined
  ) {}

  next(wanted: Wanted): Stored<Found> {
    return Effect.gen(this, function* () {
      yield* this.resolveDoubt()
      const found = (yield* this.continueStreak(wanted)) ?? (yield* this.search(wanted))
      this.doubtfulLease = undefined
      return found
    })
  }

  /** Hands back the jobs of a claim whose commit went unanswered. */
  resolveDoubt(): Stored<void> {
    if (this.doubtfulLease === undefined) return Effect.void
    return Effect.map(unclaim(this.state.store, this.doubtfulLease), () => {
      this.doubtfulLease = undefined
    })
  }

  /** Other workers could not renew their leases during the outage either, so they get the time for a heartbeat. */
  afterOutage(now: number): void {
    this.noTakeoverUntil = now + this.state.leaseMillis / 3
    this.streak = undefined
  }

  private take(
    queue: string,
    maxRank: number,
    after: Leased | undefined,
    wanted: Wanted
  ): Stored<ReadonlyArray<Leased>> {
    const { store, rates, leaseMillis } = this.state
    const lease = newLease()
    const claimUpTo = (free: number, ahead: number): Stored<ReadonlyArray<Leased>> =>
      Effect.tap(claim(store, { queue, maxRank, after, free, ahead, lease, leaseMillis }), (jobs) => {
        if (jobs.length > 0) this.doubtfulLease = lease
      })
    const rate = rates.get(queue)
    return store.writing(
      rate === undefined
        ? claimUpTo(wanted.free, wanted.ahead)
        : withinRate(store, queue, rate, (allowed) => claimUpTo(Math.min(wanted.free, allowed), 0))
    )
  }

  private continueStreak(wanted: Wanted): Stored<Found | undefined> {
    const { streak } = this
    this.streak = undefined
    if (streak === undefined || wanted.ahead === 0 || performance.now() > streak.until) return Effect.succeed(undefined)
    return Effect.map(this.take(streak.last.queue, streak.last.rank, streak.last, wanted), (jobs) =>
      this.served(jobs, streak.until)
    )
  }

  private served(jobs: ReadonlyArray<Leased>, until: number): Found | undefined {
    const last = jobs.at(-1)
    if (last === undefined) return undefined
    this.streak = { last, until }
    this.state.lastServed.set(last.queue, performance.now())
    return { jobs, heldBack: undefined, nextAt: Infinity }
  }

  private search(wanted: Wanted): Stored<Found> {
    const { store } = this.state
    return Effect.gen(this, function* () {
      let seen = yield* survey(store, wanted.ownLeases)
      const now = Math.floor(yield* Clock.currentTimeMillis)
      const expired = Math.max(seen.nextExpiry, this.noTakeoverUntil) <= now
      if (expired) yield* Effect.zipRight(this.letHoldersRenew(), takeOver(store, now, wanted.ownLeases))
      if (seen.nextDue <= now) yield* promote(store, now)
      if (expired || seen.nextDue <= now) seen = yield* survey(store, wanted.ownLeases)

      const heads = this.inOrder(seen.heads)
      const closedUntil = (queue: string): number => this.state.rates.get(queue)?.closedUntil ?? -Infinity
      const open = heads.filter(({ queue }) => closedUntil(queue) <= now)
      for (const [index, { queue }] of open.entries()) {
        const maxRank = this.queues === undefined ? (open[index + 1]?.rank ?? maxInteger) : maxInteger
        const jobs = yield* this.take(queue, maxRank, undefined, wanted)
        const found = this.served(jobs, performance.now() + streakMillis)
        if (found !== undefined) return found
      }
      const reopenings = heads.map(({ queue }) => closedUntil(queue)).filter((time) => time > now)
      const upkeep = [seen.nextDue, Math.max(seen.nextExpiry, this.noTakeoverUntil)]
      const locked = reopenings.length < heads.length || upkeep.some((time) => time <= now)
      return {
        jobs: [],
        heldBack: locked ? "lock" : reopenings.length > 0 ? "rate" : undefined,
        nextAt: Math.min(...reopenings, ...upkeep.filter((time) => time > now))
      } satisfies Found
    }).pipe(store.reading)
  }

  /** Chosen queues go in the order given. Otherwise the highest priority goes first, and equals take turns. */
  private inOrder(heads: Survey["heads"]): Survey["heads"] {
    if (this.queues !== undefined) return this.queues.flatMap((name) => heads.filter(({ queue }) => queue === name))
    const { lastServed } = this.state
    if (lastServed.size > heads.length + 1000) lastServed.clear()
    const served = (queue: string): number => lastServed.get(queue) ?? 0
    return heads.toSorted((a, b) => a.rank - b.rank || served(a.queue) - served(b.queue))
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
