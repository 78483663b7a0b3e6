import { Clock, Effect } from "effect"
import { maxInteger } from "../../base/checks.js"
import { currentMillis } from "../../base/time.js"
import type { QueueState } from "../state.js"
import { type Claim, claim, type Leased } from "../store/claim.js"
import { newLease, unclaim } from "../store/leases.js"
import { withinRate } from "../store/rates.js"
import type { Stored } from "../store/store.js"
import { type Survey, survey } from "../store/survey.js"
import { inOrder, type Turn, Turns } from "./turns.js"
import { Upkeep } from "./upkeep.js"

export interface Wanted {
  readonly free: number
  readonly ahead: number
  /** The leases that the caller holds and renews. */
  readonly ownLeases: ReadonlyArray<string>
}

export interface Found {
  readonly jobs: ReadonlyArray<Leased>
  /** With no jobs: whether some are due, but wait for a rate limit, for another transaction, or for an idle worker. */
  readonly heldBack: "rate" | "lock" | "busy" | undefined
  /** With no jobs: the time at which there may be some, though nothing signals it. */
  readonly nextAt: number
}

/** How long a busy worker stays with one queue and priority before it looks at the others again. */
const streakMillis = 50

/** Decides which queues a worker's next jobs come from, and claims them. */
export class Claimer {
  private readonly upkeep: Upkeep
  private streak: { readonly last: Leased; readonly until: number } | undefined
  private turns: Turns | undefined
  /** The lease of a claim whose commit may have gone unanswered. */
  private doubtfulLease: string | undefined
  private wasCutOff = false
  /** The queue of the last claim, and whether the claim before it was from that queue too. */
  private recent: { readonly queue: string; readonly repeated: boolean } | undefined
  /** After a search by an idle worker that found nothing: the time until which no upkeep is due. */
  private quietUntil = -Infinity

  constructor(
    private readonly state: QueueState,
    private readonly queues: ReadonlyArray<string> | undefined
  ) {
    this.upkeep = new Upkeep(state, queues)
  }

  next(wanted: Wanted): Stored<Found> {
    return Effect.gen(this, function* () {
      yield* this.resolveDoubt()
      const found =
        (yield* this.continueStreak(wanted)) ??
        (this.turns?.reusable ? yield* this.takeTurn(this.turns, wanted) : undefined) ??
        (yield* this.search(wanted))
      this.doubtfulLease = undefined
      const isQuiet = found.jobs.length + wanted.ownLeases.length === 0 && found.heldBack === undefined
      this.quietUntil = isQuiet ? found.nextAt : -Infinity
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

  noteOutage(): void {
    this.wasCutOff = true
    this.streak = undefined
    this.turns = undefined
    this.quietUntil = -Infinity
  }

  private take(turn: Turn, after: Leased | undefined, wanted: Wanted): Stored<Claim> {
    const { store, rates, leaseMillis } = this.state
    const lease = newLease()
    const idle = wanted.ownLeases.length === 0
    const claimUpTo = (free: number, ahead: number): Stored<Claim> =>
      Effect.map(claim(store, { ...turn, after, free, ahead, idle, lease, leaseMillis }), (claimed) => {
        if (claimed.jobs.length > 0) this.doubtfulLease = lease
        return claimed
      })
    const [queue = ""] = turn.queues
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
    const { last, until } = streak
    return Effect.map(this.take({ queues: [last.queue], maxRank: last.rank }, last, wanted), (claimed) =>
      this.served(claimed.jobs, until)
    )
  }

  private served(jobs: ReadonlyArray<Leased>, streakUntil: number): Found | undefined {
    const last = jobs.at(-1)
    if (last === undefined) return undefined
    this.streak = { last, until: streakUntil }
    this.recent = { queue: last.queue, repeated: last.queue === this.recent?.queue }
    const now = performance.now()
    for (const { queue } of jobs) this.state.lastServed.set(queue, now)
    return { jobs, heldBack: undefined, nextAt: Infinity }
  }

  /** Claims from the first queues in turn that have a job to give. */
  private takeTurn(turns: Turns, wanted: Wanted): Stored<Found | undefined> {
    return Effect.gen(this, function* () {
      const count = wanted.free + wanted.ahead
      for (let turn = turns.next(count); turn !== undefined; turn = turns.next(count)) {
        const { jobs, needsIdle } = yield* this.take(turn, undefined, wanted)
        if (needsIdle) return { jobs, heldBack: "busy", nextAt: Infinity } satisfies Found
        turns.end(turn, new Set(jobs.map(({ queue }) => queue)))
        const found = this.served(jobs, turn.queues.length === 1 ? performance.now() + streakMillis : 0)
        if (found !== undefined) return found
      }
      return undefined
    })
  }

  /** A push that wakes an idle worker is likely to be to the usual queue. Trying that first saves a round trip. */
  private tryUsualQueue(wanted: Wanted): Stored<Found | undefined> {
    const { recent } = this
    if (recent?.repeated !== true || this.state.rates.has(recent.queue)) return Effect.succeed(undefined)
    const turn: Turn = { queues: [recent.queue], maxRank: maxInteger, unrivalled: true }
    return Effect.flatMap(currentMillis, (now) =>
      now < this.quietUntil
        ? Effect.map(this.take(turn, undefined, wanted), ({ jobs }) => this.served(jobs, 0))
        : Effect.succeed(undefined)
    )
  }

  /** Most searches need no upkeep, and then survey and claim in one transaction. */
  private search(wanted: Wanted): Stored<Found> {
    const { store } = this.state
    const { ownLeases } = wanted
    const withoutUpkeep = Effect.gen(this, function* () {
      const guessed = yield* this.tryUsualQueue(wanted)
      if (guessed !== undefined) return guessed
      const seen = yield* survey(store, ownLeases)
      const now = Math.floor(yield* Clock.currentTimeMillis)
      if (this.wasCutOff) this.upkeep.afterOutage(now)
      this.wasCutOff = false
      return this.upkeep.isNeeded(seen, now) ? { seen, now } : yield* this.serve(seen, now, wanted)
    })
    return Effect.flatMap(store.reading(withoutUpkeep), (first) =>
      "jobs" in first
        ? Effect.succeed(first)
        : Effect.zipRight(
            this.upkeep.run(first.seen, first.now, ownLeases, wanted.free + wanted.ahead),
            store.reading(Effect.flatMap(survey(store, ownLeases), (seen) => this.serve(seen, first.now, wanted)))
          )
    )
  }

  private serve(seen: Survey, now: number, wanted: Wanted): Stored<Found> {
    const { state } = this
    if (state.lastServed.size > seen.heads.length + 1000) state.lastServed.clear()
    const heads = inOrder(state, this.queues, seen.heads)
    const closedUntil = (queue: string): number => state.rates.get(queue)?.closedUntil ?? -Infinity
    const open = heads.filter(({ queue }) => closedUntil(queue) <= now)
    this.turns = new Turns(state, this.queues !== undefined, open)
    return Effect.map(this.takeTurn(this.turns, wanted), (found): Found => {
      if (found !== undefined) return found
      const reopenings = heads.map(({ queue }) => closedUntil(queue)).filter((time) => time > now)
      const dueTimes = this.upkeep.dueTimes(seen)
      const locked = reopenings.length < heads.length || dueTimes.some((time) => time <= now)
      return {
        jobs: [],
        heldBack: locked ? "lock" : reopenings.length > 0 ? "rate" : undefined,
        nextAt: Math.min(...reopenings, ...dueTimes.filter((time) => time > now))
      }
    })
  }
}
